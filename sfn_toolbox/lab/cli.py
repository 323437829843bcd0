"""The `sfn` command."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Sequence

from sfn_core.support.errors import InputError
from sfn_core.support.provenance import VERSION

from .commands import notebooks, solve, sweep

SPELLING = (
    "an option like power_unit='kW' is written --power-unit kW here. For another file than the station list it takes "
    "that file's prefix, as in --floor-layer or --limit-crs; see --help."
)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 if all went well, 1 if a target was missed or a run failed, 2 for bad input, 130 on Ctrl-C."""
    parser = argparse.ArgumentParser(
        prog="sfn", description="Green, robust design of single frequency networks.", epilog=main.__doc__
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", required=True)
    modules = {"solve": solve, "notebooks": notebooks, "sweep": sweep}
    for name, module in modules.items():
        module.describe(commands.add_parser(name, help=module.__doc__, description=module.__doc__, epilog=main.__doc__))
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"sfn: warning: {message}", file=sys.stderr)
            return int(modules[arguments.command].run(arguments))
    except (InputError, OSError, ImportError) as error:
        print(f"sfn: {error}", file=sys.stderr)
        if arguments.command == "solve" and "=" in str(error):
            print(f"sfn: {SPELLING}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("sfn: interrupted" + "; the same command resumes." * (arguments.command == "sweep"), file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
