"""The options that settle what a table leaves ambiguous, for the commands that read one."""

from typing import Annotated, Any

import typer

PANEL = "Only if an error asks for it"


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=PANEL)


TimeUnit = Annotated[str | None, _option("UNIT", "The unit of times that are bare numbers.")]
DateOrder = Annotated[
    str | None, _option("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024.")
]
Timezone = Annotated[str | None, _option("ZONE", "The zone of stamps without one: Europe/Paris.")]
Decimal = Annotated[str | None, _option("MARK", "The decimal mark, . or ,")]
Separator = Annotated[str | None, _option("CHAR", "What separates cells; also tab or space.")]
Encoding = Annotated[str | None, _option("NAME", "The encoding of the text, such as cp1251.")]
Sheet = Annotated[str | None, _option("NAME", "The sheet of an Excel workbook.")]
DropBad = Annotated[
    bool,
    typer.Option("--drop-bad", help="Leave out rows that cannot be read.", rich_help_panel=PANEL),
]
