from datetime import UTC, datetime
from pathlib import Path

import click


def _moment(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f"'{text}' is not a time such as 2026-03-01T09:30Z") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


@click.command("note")
@click.argument("station", type=click.Path(path_type=Path))
@click.argument("text", default="")
@click.option("--maintenance", is_flag=True, help="Begin a maintenance period; it stays open without --until.")
@click.option("--done", is_flag=True, help="End the open maintenance period.")
@click.option("--from", "start", callback=_moment, metavar="TIME", help="When it began, in UTC; by default now.")
@click.option("--until", callback=_moment, metavar="TIME", help="When the maintenance ended, in UTC.")
def command(station: Path, text: str, maintenance: bool, done: bool, start: float | None, until: float | None) -> None:
    """Add a note or a maintenance period to a station's log.

    STATION is a station file or a data folder.
    """
    from stillbeam.service.status import add_note
    from stillbeam.store.text import iso

    if not (text.strip() or done):
        raise click.UsageError("give the text of the note")
    if until is not None and not (maintenance or done):
        raise click.UsageError("--until needs --maintenance or --done")
    event = add_note(station, text, maintenance, start, until, done)
    end = f" until {iso(event.until)}" if event.until is not None else ", until `note --done`" if maintenance else ""
    click.echo(f"Logged {event.kind} at {iso(event.time)}{end}.")
