"""Arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="The run folder.")]
Recipe = Annotated[Path, typer.Argument(metavar="RECIPE", help="The recipe, a YAML file.")]
Station = Annotated[Path | None, typer.Option(metavar="FILE", help="In place of the recipe's.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before energising.")]
Serve = Annotated[bool, typer.Option("--serve", help="Serve the live page while the run lasts.")]
Port = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, max=65535, help="The page's port. Default: 8374, or the next one free."),
]
Junit = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the outcome as JUnit XML too.")]
Notify = Annotated[
    bool | None,
    typer.Option(
        "--notify/--no-notify",
        show_default=False,
        help="Whether to send the station's notifications. Default: yes, except in a simulation.",
    ),
]
