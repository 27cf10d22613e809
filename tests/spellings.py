"""One series, written in a random one of the ways that files spell it."""

import csv
import io
import json
from datetime import UTC

import pandas as pd
from openpyxl import Workbook

DATES = {
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%d %b %Y": None,
    "%b %d, %Y": None,
    "%a %d.%m.%Y": "dmy",
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%y": "dmy",
}
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]


def spelt(rng, starts, step, values, zone):
    """The file's bytes, and the order of its dates if that can be unclear."""
    date_format, clock_format = (
        rng.choice(list(DATES)),
        rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"]),
    )
    whole = f"{date_format} {clock_format}"
    local = [(start.astimezone(zone), (start + step).astimezone(zone)) for start in starts]
    header, stamps = rng.choice(
        [
            (["Time"], [[f"{start:{whole}}"] for start, _ in local]),
            (["time"], [[start.isoformat()] for start, _ in local]),
            (
                ["Date", "Time"],
                [[f"{start:{date_format}}", f"{start:{clock_format}}"] for start, _ in local],
            ),
            (["Period"], [[f"{start:{whole}} - {end:{whole}}"] for start, end in local]),
            (["From", "To"], [[f"{start:{whole}}", f"{end:{whole}}"] for start, end in local]),
            (["Interval End"], [[f"{end:{whole}}"] for _, end in local]),
            (["Time (UTC)"], [[f"{start.astimezone(UTC):{whole}}"] for start in starts]),
            (
                ["epoch"],
                [
                    [int(start.timestamp()) * factor]
                    for factor in [rng.choice([1, 1000])]
                    for start in starts
                ],
            ),
        ]
    )
    rows = [[*stamp, value] for stamp, value in zip(stamps, values, strict=True)]
    header, rows = (
        [*header, rng.choice(["Wärme", " WÄRME ", "wärme [kW]"])],
        rows[:: rng.choice([1, -1])],
    )
    write = rng.choice([_delimited] * 5 + [_xlsx, _json, _parquet])
    return write(rng, header, rows), DATES[date_format]


def _delimited(rng, header, rows):
    decimal, thousands = rng.choice(MARKS)
    marks = str.maketrans({".": decimal, ",": thousands})
    rows = [[*row[:-1], f"{row[-1]:,.2f}".translate(marks)] for row in rows]
    rows.insert(rng.randrange(len(rows)), [])
    above = rng.choice([[], [["Export, all meters"], ["Made", "2031-01-01 12:00"], []]])
    below = rng.choice([[], [[], ["Total", "12"], ["(c) 2031"]]])
    text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=quoting,
        lineterminator=rng.choice(["\n", "\r\n"]),
    )
    writer.writerows([*above, header, *rows, *below])
    return text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    )


def _xlsx(rng, header, rows):
    book = Workbook()
    for row in [*rng.choice([[], [["Export"], []]]), header, *rows]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _json(rng, header, rows):
    records = [dict(zip(header, row, strict=True)) for row in rows]
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    if rng.random() < 0.3:
        return "\n".join(map(json.dumps, records)).encode()
    return json.dumps(rng.choice([records, columns, {"result": {"rows": records}}])).encode()


def _parquet(_, header, rows):
    return pd.DataFrame(rows, columns=header).to_parquet()
