"""How problems, relaxations and results are shown: as text, tables, formulas and plots."""
