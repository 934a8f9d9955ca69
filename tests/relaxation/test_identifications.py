"""Several identifications in one list."""

import numpy as np

import ncpop as nc
from ncpop.algebra.polynomial import terms_of
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.identifications import Classes, Identification
from ncpop.relaxation.moments import MomentTable


class Pair(Identification):
    def __init__(self, word, root, sign):
        self.word, self.root, self.sign = word, root, sign

    def classes(self, table):
        root, sign = np.arange(len(table)), np.ones(len(table))
        root[self.word], sign[self.word] = self.root, self.sign
        return Classes(root, sign, [])


def test_classes_are_joined_with_their_signs():
    f = terms_of(sum(nc.dichotomic("A", 5)))
    pairs = [Pair(2, 1, -1), Pair(3, 2, -1), Pair(5, 4, 1), Pair(5, 5, 0)]
    moments = MomentTable(Formulation(f, [], pairs).quotient, real=True, group=None)
    moments.table.add(np.arange(1, 6)[:, None])
    embedding = moments.parametrize()[0].toarray()
    assert embedding.tolist() == [[1, 0], [0, 1], [0, -1], [0, 1], [0, 0], [0, 0]]
