"""Workbooks for the tests to read."""

import io

import openpyxl


def workbook(rows, merged=(), formats=(), epoch=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    for place, number_format in formats:
        book.active[place].number_format = number_format
    book.save(content)
    return content.getvalue()
