import json
from pathlib import Path

import click


def print_schema(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from stillbeam.config.station import Station

        click.echo(json.dumps(Station.model_json_schema(), indent=2, ensure_ascii=False))
        context.exit()


@click.command("check")
@click.argument("station_file", type=click.Path(path_type=Path))
@click.option(
    "--schema", is_flag=True, is_eager=True, expose_value=False, callback=print_schema, help="Print the JSON Schema."
)
def command(station_file: Path) -> None:
    """Validate a station file, and say what to change."""
    from stillbeam.config.geometry import geometry_warnings
    from stillbeam.config.load import load_station
    from stillbeam_drivers.address import FileAddress
    from stillbeam_drivers.files.parts import find_files

    station = load_station(station_file)
    if impossible := [f"{station_file}: {each}" for each in geometry_warnings(station.product, station.lidar)]:
        raise click.ClickException("\n".join(impossible))
    for name, instrument in station.instruments().items():
        if isinstance(address := instrument.address, FileAddress) and not find_files(address.path):
            click.echo(f"{station_file}: note: {name}.source: there is no file at {address} yet", err=True)
    instruments, products = ", ".join(station.instruments()), ", ".join(each.name for each in station.product)
    click.echo(
        f"{station_file}: station '{station.station.name}' is valid. It reads {instruments} and gives {products}."
    )
