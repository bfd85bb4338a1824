"""A whole feature set in one file: how many prices in a row have risen, in tenths."""

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym.parts.features.basic import BASIC_COLUMNS, BASIC_SIZE, Features


class Streak(Features):
    columns = BASIC_COLUMNS | {"streak": (0.0, 1.0)}
    fields = (("streak", np.int32), ("last_price", np.float64))

    @staticmethod
    @inlined
    def observe(book, terms, costs, price, out):
        out[BASIC_SIZE] = min(book.streak + 1, 10) / 10 if price > book.last_price else 0.0

    @staticmethod
    @inlined
    def remember(book, terms, price):
        book.streak = book.streak + 1 if price > book.last_price else 0
        book.last_price = price
