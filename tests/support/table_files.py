"""Scenarios whose tables are files, for tests of what is read from them."""

import zipfile

import openpyxl

import swarm

NAMES = ["north", "east", "south", "west"]
POINTS = [[0, 1], [2, 5], [4, 0], [6, 2]]
FOUR = "problem: {kind: quadratic, centers: [0, 2, 4, 6]}\n"


def load(folder, scenario, **files):
    """Each keyword is a CSV file's name without its ending."""
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "s.yaml").write_text(scenario, encoding="utf-8")
    return swarm.load(folder / "s.yaml")


def links_of(scenario, count=4):
    return sorted(map(sorted, scenario.radio.graph(scenario.roster(count)).edges))


def save_xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def save_ods(path, rows):
    def cell(value):
        if isinstance(value, str):
            inner = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            inner = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {inner}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="One">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
