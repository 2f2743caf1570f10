"""The formats that results can be written in. This module is light, so that `--help` can list them."""

FORMATS = {  # each one's writer in `export`, and the extra that it needs
    "csv": ("long_csv", None),
    "csv-wide": ("wide_csv", None),
    "netcdf": ("netcdf", "netcdf"),
    "parquet": ("parquet", "parquet"),
    "task43": ("task43", None),
}
