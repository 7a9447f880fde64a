"""The commands, and the exit code of each failure. They import the library when they run, to keep `--help` quick."""

import sys
import traceback

import click

from vppbench.base.errors import InputError, VppbenchError
from vppbench.base.version import __version__
from vppbench.cli import backtest, bill, cases, check, compare, evaluate, ranges, runs, solve, sweep
from vppbench.cli.heartbeat import heartbeat
from vppbench.cli.options import Exit, debug_option
from vppbench.cli.wrapping import wrapped


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100})
@click.version_option(__version__, prog_name="vppbench")
@debug_option
def cli() -> None:
    """Decide what a virtual power plant should build, and prove how close to optimal that plan is.

    Start with `vppbench init DIR`, which writes a case to edit, and then `vppbench solve DIR`.
    """


for _command in (
    *solve.COMMANDS,
    *(module.command for module in (backtest, bill, check, compare, evaluate, ranges, sweep)),
    *(cases.generate, cases.init, cases.import_model, cases.export, runs.verify, runs.report),
):
    cli.add_command(debug_option(_command))


def run() -> int:
    flags: set[str] = set()
    try:
        with heartbeat():
            return int(cli.main(prog_name="vppbench", standalone_mode=False, obj=flags) or Exit.DONE)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        return Exit.STOPPED
    except Exception as error:
        from vppbench.report.words import plain

        if "debug" in flags:
            traceback.print_exc()
        expected = isinstance(error, VppbenchError | OSError)
        message = str(error) if expected else f"{type(error).__name__}: {error} (--debug shows where)"
        click.echo("\n".join(wrapped(plain(line), sys.stderr) for line in f"Error: {message}".split("\n")), err=True)
        return Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
