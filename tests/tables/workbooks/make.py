"""How the workbooks here were made. Run it in this folder, with xlwt and odfpy installed."""

import datetime

HEADER = ["a", "b", "c"]
SHEETS = {
    "plants": [
        ["Spring census"],  # merged across A1:C1
        [],
        [None, "id", "site", "height", "alive", "seeds"],
        [None, "001", "Ridge", 12.5, 1, 1234],
        [None, "002", " Río Frío", 9.25, 0, 0],
        [None, "010", "Low meadow", None, 1, 17],
        [None, "011", "Ridge", 14.0, 1, 2500],
    ],
    "kinds": [HEADER, [datetime.date(2021, 4, 3), True, 1.234]],
    "merged": [HEADER, [1, 2, 3], [4, 5, None], [6, 7, 8]],  # B3:C3
}
MERGED = {("plants", 0, 0): 3, ("merged", 2, 1): 2}  # how many columns a cell spans
ERROR = {"error": [HEADER, [1, "#DIV/0!", 3], [4, 5, 6]]}


def save_xls(sheets, path):
    import xlwt

    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for y, row in enumerate(rows):
            for x, value in enumerate(row):
                if (title, y, x) in MERGED:
                    sheet.write_merge(y, y, x, x + MERGED[title, y, x] - 1, value)
                elif value == "#DIV/0!":
                    sheet.row(y).set_cell_error(x, value)
                elif isinstance(value, datetime.date):
                    sheet.write(y, x, value, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
                elif value is not None:
                    sheet.write(y, x, value)
    book.save(path)


def save_ods(sheets, path):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        sheet = table.Table(name=title)
        for y, row in enumerate(rows):
            line = table.TableRow()
            for x, value in enumerate(row):
                cell = table.TableCell(**ods_attributes(value))
                if value is not None:
                    cell.addElement(text.P(text=str(value)))
                if (title, y, x) in MERGED:
                    cell.setAttribute("numbercolumnsspanned", MERGED[title, y, x])
                line.addElement(cell)
            line.addElement(table.TableCell(numbercolumnsrepeated=16_000))  # empty, to the edge
            sheet.addElement(line)
        rest = table.TableRow(numberrowsrepeated=1_048_000)
        rest.addElement(table.TableCell(numbercolumnsrepeated=16_384))
        sheet.addElement(rest)
        book.spreadsheet.addElement(sheet)
    book.save(path)


def ods_attributes(value):
    if value == "#DIV/0!":
        return {"valuetype": "string", "stringvalue": "", "formula": "of:=1/0"}
    if isinstance(value, bool):
        return {"valuetype": "boolean", "booleanvalue": str(value).lower()}
    if isinstance(value, datetime.date):
        return {"valuetype": "date", "datevalue": str(value)}
    if isinstance(value, str):
        return {"valuetype": "string"}
    return {} if value is None else {"valuetype": "float", "value": value}


if __name__ == "__main__":
    for name, sheets in {"plants": SHEETS, "error": ERROR}.items():
        save_xls(sheets, f"{name}.xls")
        save_ods(sheets, f"{name}.ods")
