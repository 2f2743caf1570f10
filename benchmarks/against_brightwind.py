"""Compare stillbeam's site statistics with brightwind's, on brightwind's demo mast and floating lidar.

    uv run --isolated --extra analysis --with brightwind==2.7.0 python -m benchmarks.against_brightwind [MAST LIDAR]

brightwind needs pandas 2, hence the environment of its own. Without arguments the files are those that it ships.
It exits with 1 if a figure differs by more than rounding.
"""

import sys
import warnings

import brightwind as bw
import matplotlib.pyplot as plt
import numpy as np

from stillbeam.analysis import read_campaign, site_report, verify
from stillbeam.analysis.site.shear import MIN_PERIODS

ROUNDING = 1e-9
FASTEST_BIN = 40  # m/s, where brightwind's tables end


def site_pairs(path, speed, deviation, direction, heights):
    """(figure, ours, theirs). The arguments name a height's columns; stillbeam tells them by their names."""
    data = bw.load_csv(path)
    heights = [height for height in heights if speed(height) in data]
    hub = min(heights, key=lambda height: abs(height - 80))
    report = site_report(path, keep_all=True, hub_height=hub)
    tables, speeds = report.tables, data[[speed(height) for height in heights]]
    yield "Mean speed", tables["climate"]["mean_speed"], bw.basic_stats(speeds)["mean"]
    yield "Shear exponent", report.figures["summary"]["alpha"], bw.Shear.Average(speeds, heights).alpha
    by_sector = bw.Shear.BySector(speeds, heights, data[direction(hub)])
    yield "Shear by sector", tables["shear_by_sector"]["alpha"], by_sector.alpha[by_sector.alpha_count >= MIN_PERIODS]
    for height in heights:
        ours = {key: frame[frame["height"] == height] for key, frame in tables.items() if "height" in frame}
        mean, vane = data[speed(height)], data[direction(height)]
        monthly = bw.monthly_means(mean, return_data=True)[1]
        yield "Monthly means", ours["monthly"]["mean_speed"], monthly
        cells = ours["frequency"].pivot(index="speed", columns="sector", values="frequency").loc[:FASTEST_BIN]
        theirs = bw.freq_table(mean, vane, return_data=True)[1].fillna(0).to_numpy() / 100
        yield "Frequency by speed and sector", cells, theirs[: len(cells)]
        if deviation(height) in data:
            bins = ours["turbulence_by_speed"].query("periods > 1").set_index("speed").loc[:FASTEST_BIN]  # as it does
            ti = bw.TI.by_speed(mean, data[deviation(height)], return_data=True)[1].reindex(bins.index)
            yield "TI by speed", bins["ti"], ti["Mean_TI"]
            yield "TI by speed, 90th centile", bins["ti_p90"], ti["Rep_TI"]
            ti = bw.TI.by_sector(mean, data[deviation(height)], vane, return_data=True)[1]
            yield "TI by sector", ours["turbulence_by_sector"]["ti"], ti["Mean_TI"][ti["TI_Count"] > 0]
        plt.close("all")


def regression_pairs(path):
    data = bw.load_csv(path)
    found = verify(read_campaign(path, prefer="*S"), read_campaign(path, prefer="*N"), shift=0).overview
    for row in found.itertuples():
        north, south = (data[f"Spd{row.height:g}m{side}"] for side in "NS")
        fits = [
            bw.Correl.OrdinaryLeastSquares(north[north > 2], south, "10min", forced_intercept_origin=forced)
            for forced in (False, True)
        ]
        for fit in fits:
            fit.run(show_params=False)
        free, forced = (fit.params for fit in fits)
        yield "Pairs", row.pairs, free["num_data_points"]
        ours = row.speed_slope_with_offset, row.speed_offset, row.speed_r2_with_offset
        yield "Slope, offset and R²", ours, [free[key] for key in ("slope", "offset", "r2")]
        yield "Slope and R² through the origin", (row.speed_slope, row.speed_r2), (forced["slope"], forced["r2"])


def compare(title, pairs):
    differences = {}
    for figure, ours, theirs in pairs:
        ours, theirs = (np.asarray(each, float).ravel() for each in (ours, theirs))
        gaps = np.abs(ours - theirs)[~(np.isnan(ours) & np.isnan(theirs))]
        differences.setdefault(figure, []).extend(np.nan_to_num(gaps, nan=np.inf))
    print(f"\n{title:42} values  largest difference")
    for figure, gaps in differences.items():
        print(f"  {figure:40}{len(gaps):7}  {max(gaps):.1e}")
    return all(max(gaps) <= ROUNDING for gaps in differences.values())


def main():
    warnings.simplefilter("ignore")
    mast, lidar = sys.argv[1:] or (bw.demo_datasets.demo_data, bw.demo_datasets.demo_floating_lidar_data)
    on_mast = "Spd{}mN".format, "Spd{}mNStd".format, lambda height: f"Dir{height - 2}mS", [40, 60, 80]
    on_lidar = "Spd_{}m".format, "Spd_{}m_sd".format, "Dir_{}m".format, [40, 50, 62, *range(80, 201, 20), 250]
    agreed = [
        compare("Mast, north cups", site_pairs(mast, *on_mast)),
        compare("Floating lidar", site_pairs(lidar, *on_lidar)),
        compare("South against north cups", regression_pairs(mast)),
    ]
    sys.exit(0 if all(agreed) else 1)


if __name__ == "__main__":
    main()
