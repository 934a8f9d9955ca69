"""Tables in text, as people save them: bytes → lines of cells → a labelled table."""
