"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

CampaignName = Annotated[
    str,
    Argument(
        metavar="CAMPAIGN",
        help="A .toml file, or an example: mrac, autopilot, cbba, servo or exchanger.",
    ),
]
Results = Annotated[Path, Argument(metavar="RESULTS", help="A .vgr results file.")]

AsJson = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the results file if it exists.")]
Budget = Annotated[int | None, Option(help="The number of runs in all.")]
Seed = Annotated[int | None, Option(help="Fixes the points and the runs.")]
Workers = Annotated[int | None, Option(help="The number of simulations to run at once.")]
Scheduler = Annotated[str | None, Option(help='A Dask scheduler to run on; "" for this machine.')]
Require = Annotated[
    float | None,
    Option(
        metavar="FRACTION",
        min=0,
        max=1,
        help="Exit with 1 unless this share is verified, in a region that has failed no audit.",
    ),
]
RequireAudit = Annotated[
    bool, Option("--require-audit", help="Exit with 1 unless the present region passed an audit.")
]
Formula = Annotated[str | None, Option(metavar="NAME", help="Judge by this formula alone.")]
Time = Annotated[
    str | None, Option(metavar="NAME", help="The column of a trace file that holds the time.")
]
TimeUnit = Annotated[
    str | None, Option(metavar="UNIT", help="The unit of that time: s, ms, us, ns, min or h.")
]
HoldLast = Annotated[
    bool, Option("--hold-last", help="Hold the last sample where a trace is too short.")
]
