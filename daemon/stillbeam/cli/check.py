from pathlib import Path

import click


@click.command("check")
@click.argument("station_file", type=click.Path(path_type=Path))
def command(station_file: Path) -> None:
    """Validate a station file, and say what to change."""
    from stillbeam.config.load import load_station

    station = load_station(station_file)
    instruments, products = ", ".join(station.instruments()), ", ".join(each.name for each in station.product)
    click.echo(
        f"{station_file}: station '{station.station.name}' is valid. It reads {instruments} and gives {products}."
    )
