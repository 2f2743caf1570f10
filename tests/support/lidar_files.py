"""Small files in the lidar makers' formats, written from their descriptions."""

import json
from types import SimpleNamespace

import numpy as np

MARCH_1 = 1772323200.0  # 2026-03-01T00:00:00Z


def hpl_header(gates=3, start="20260301 12:00:00.50", scan="VAD", formula="(range gate + 0.5) * Gate length"):
    return (
        f"Filename:\tVAD_7_20260301_120000.hpl\nSystem ID:\t7\nNumber of gates:\t{gates}\n"
        "Range gate length (m):\t30.0\nGate length (pts):\t20\nPulses/ray:\t15000\nNo. of rays in file:\t1\n"
        f"Scan type:\t{scan}\nFocus range:\t65535\nStart time:\t{start}\nResolution (m/s):\t0.0382\n"
        f"Range of measurement (center of gate) = {formula}\n"
        "Data line 1: Decimal time (hours)  Azimuth (degrees)  Elevation (degrees) Pitch (degrees) Roll (degrees)\n"
        "f9.6,1x,f6.2,1x,f6.2\nData line 2: Range Gate  Doppler (m/s)  Intensity (SNR + 1)  Beta (m-1 sr-1)\n"
        "i3,1x,f6.4,1x,f8.6,1x,e12.6 - repeat for no. gates\n****\n"
    )


def hpl_ray(hours, azimuth=90.0, speeds=(-0.5, 12.25, -19.0), intensities=(1.1, 1.01, 0.99), tail=""):
    gates = (
        f"{gate:3d} {speed:.4f} {intensity:.6f} {' -'[int(intensity < 1)]}1.234567E-6{tail}\n"
        for gate, (speed, intensity) in enumerate(zip(speeds, intensities, strict=True))
    )
    return f"{hours:.8f} {azimuth:6.2f}  75.00 -0.11 0.20\n{''.join(gates)}"


def hpl():
    return (hpl_header() + "".join(hpl_ray(12 + ray / 3600, 60.0 * ray) for ray in range(6))).encode()


def windcube_header(columns, zone="UTC+0", angle="NA", heights="Altitudes (m)=\t40\t100", extra=""):
    return (
        f"HeaderSize=40\nVersion=2.1.9\nID System=WLS7-1\nComments=a=b\ntimezone={zone}\n********************\n"
        f"Windcube Parameters (internal use only)\nLOS=1.25\nScanAngle (°)={angle}\nCNRThreshold=-22.500\n"
        f"{extra}{heights}\n********************\n{columns}\n"
    )


def rtd(lead="", cells="", rows=6, **header):
    names = ("CNR (dB)", "Radial Wind Speed (m/s)", "Radial Wind Speed Dispersion (m/s)", "Wind Speed (m/s)")
    names += ("Wind Direction (°)", "X-wind (m/s)", "Y-wind (m/s)", "Z-wind (m/s)")
    groups = "".join("".join(f"{height}m {name}\t" for name in names) + "\t" for height in (40, 100))
    text = windcube_header(f"Timestamp\tPosition\tTemperature\tWiper Count\t{lead}{groups}", **header)
    for row in range(rows):
        position, winds = ("0", "90", "180", "270", "V")[row % 5], "NaN\t" * 5
        text += f"2026/03/01 12:00:{0.8 * row:05.2f}\t{position}\t20.5\t0\t{cells}"
        text += f"-10.50\t{row + 1:.2f}\t0.30\t{winds}\t-25.00\t-2.50\t0.40\t{winds}\t\n"
    return text.encode("latin-1")


def sta(minutes=(10, 20, 30), **header):
    names = ("Wind Speed (m/s)", "Wind Speed Dispersion (m/s)", "Wind Speed min (m/s)", "Wind Speed max (m/s)")
    names += ("Wind Direction (°)", "Z-wind (m/s)", "Z-wind Dispersion (m/s)", "CNR (dB)", "CNR min (dB)")
    names += ("Dopp Spect Broad (m/s)", "Data Availability (%)")
    groups = "".join("".join(f"{height}m {name}\t" for name in names) + "\t" for height in (40, 100))
    text = windcube_header(f"Timestamp (end of interval)\tInt Temp (°C)\tWiper count\t{groups}", **header)
    good, none = "8.00\t0.80\t6.00\t10.00\t200.5\t0.25\t0.30\t-9.0\t-12.0\t0.9\t95\t\t", "NaN\t" * 7
    rows = (f"2026/03/01 12:{minute:02}\t20.5\t0\t{good}{none}-30.0\tNaN\tNaN\t0\t\t\n" for minute in minutes)
    return (text + "".join(rows)).encode("latin-1")


def zx(times=("13/03/2026 12:00:00", "13/03/2026 12:10:00"), title="Time sync: UTC +1.0 hrs"):
    names = ("Packets in Average", "Wind Direction (deg)", "Horizontal Wind Speed (m/s)")
    names += ("Horizontal Wind Speed Min (m/s)", "Horizontal Wind Speed Max (m/s)")
    names += ("Horizontal Wind Speed Std. Dev. (m/s)", "Vertical Wind Speed (m/s)", "TI")
    groups = ",".join(f"{name} at {height}m" for height in (99, 38) for name in names)
    text = f"CSV Converter: v1.209,Unit: 9,{title},Time stamps indicate the beginning of the averaging period,"
    text += "ZX300 window height above ground: 1.5m,Measurement heights: 99m 38m\n"
    text += f"Reference,Time and Date,Timestamp (s),Info. Flags,GPS,Met Wind Speed (m/s),{groups},Checksum\n"
    cells = "36,200.500,8.125,6.000,10.000,0.750,-0.125,0.0950,0,9999,9999.000,9998.000,9999,9999,9991,9999"
    return (text + "".join(f'1,{time},5,Wiper Focusing,51.3 9.1,2.0,{cells},8"5,n;?\n' for time in times)).encode()


def stream_message(position="90", timestamp="2026-03-01T12:00:00.800", indent=None, **changes):
    payload = {"timestamp": timestamp, "position": position, "temperature": "16", "ranges": [40, 100]}
    payload |= {"cnr": [-10.5, -25], "radial_wind_speed": [2.5, "null"], "radial_wind_speed_dispersion": [0.3, None]}
    return json.dumps({"event": "rtd", "payload": payload | changes}, indent=indent).encode() + b"\n"


def windcube_netcdf(path, reference="group", sweeps=1, gates=2):
    """Three rays of a DBS scan, whose ranges differ by ray, and an empty sweep as an interrupted scan leaves."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as root:
        root.instrument_name = "WLS200s-1"
        root.createGroup("georeference_correction").createVariable("azimuth_correction", "f8")[...] = 30.0
        root.createGroup("Sweep_0")
        for sweep in range(sweeps, 0, -1):
            group = root.createGroup(f"Sweep_{sweep}")
            group.createDimension("time", 3)
            group.createDimension("gate_index", gates)
            time = group.createVariable("time", "f8", ("time",))
            time.units = (
                "seconds since 2026-03-01T00:00:00Z" if reference == "units" else "seconds since time_reference"
            )
            time[:] = np.arange(3) + 100 * sweep
            if holder := {"group": group, "root": root if sweep == 1 else None}.get(reference):
                holder.createVariable("time_reference", str)[...] = "2026-03-01T00:00:00Z"
            stamps = [f"2026-03-01T00:01:4{ray}.000Z" for ray in range(3)]
            group.createVariable("timestamp", str, ("time",))[:] = np.array(stamps, object)
            group.createVariable("ray_accumulation_time", "i4")[...] = 500
            group.createVariable("azimuth", "f8", ("time",), fill_value=np.nan)[:] = [0, 0, 179.999]
            group.createVariable("elevation", "f8", ("time",), fill_value=np.nan)[:] = [75, 90, 75]
            for name, kind, fill, values in (
                ("range", "i4", -999, [[207, 259], [200, 250], [207, -999]]),
                ("radial_wind_speed", "f8", np.nan, [[1.5, -2.5], [0.25, np.nan], [3, 4]]),
                ("radial_wind_speed_status", "u1", 255, [[1, 0], [1, 255], [1, 1]]),
                ("cnr", "f8", np.nan, -12.0),
            ):
                variable = group.createVariable(name, kind, ("time", "gate_index"), fill_value=fill)
                if gates == 2:
                    variable[:] = values
    return path.read_bytes()


def arm_netcdf(path, format="NETCDF3_CLASSIC"):
    import netCDF4

    with netCDF4.Dataset(path, "w", format=format) as root:
        root.createDimension("time", None)
        root.createDimension("range", 2)
        for name, dimensions, values in (
            ("time", ("time",), [43200.5, 43206.0, 43212.0]),
            ("range", ("range",), [15, 45]),
            ("azimuth", ("time",), [90, -9999, 180]),
            ("elevation", ("time",), [60, 60, 60]),
            ("radial_velocity", ("time", "range"), [[1.5, -9999], [2, 2], [-25, 3]]),
            ("intensity", ("time", "range"), [[1.1, -9999], [2, 2], [1.01, 0.99]]),
        ):
            variable = root.createVariable(name, "f8" if name == "time" else "f4", dimensions)
            variable.missing_value, variable[:] = -9999, values
        root["time"].units = "seconds since 2026-3-1 0:00:00 0:00"
        root["radial_velocity"].setncatts({"valid_min": np.float32(-20), "valid_max": np.float32(20)})
    return path.read_bytes()


def stacked(records):
    """The arrays of several batches of beams with the same number of gates, end to end."""
    names = ("time", "azimuth", "elevation", "range", "radial_speed", "cnr", "status", "spectral_width")
    given = [name for name in names if getattr(records[0], name) is not None]
    return SimpleNamespace(**{name: np.concatenate([getattr(each, name) for each in records]) for name in given})
