"""Geometries that cannot give a wind, as far as the station file alone shows them."""

import math
from collections.abc import Iterator, Mapping, Sequence

from stillbeam.config.instruments import Lidar
from stillbeam.config.product import Product

FARTHEST = 50_000.0  # metres; beyond the range of any wind lidar
NEAREST = 10.0


def geometry_warnings(products: Sequence[Product], lidars: Mapping[str, Lidar]) -> Iterator[str]:
    """Each starts with the key to change. Such a product yields no number, but the others still do."""
    for number, product in enumerate(products, 1):
        bearings = []
        for name in product.lidar if product.point else ():
            north, east = (a - b for a, b in zip(product.point or (), lidars[name].position, strict=True))
            bearings.append(math.atan2(east, north))
            if not NEAREST <= (distance := math.hypot(north, east)) <= FARTHEST:
                yield (
                    f"product[{number}].point: is {distance:.0f} m from lidar '{name}', out of any lidar's range; "
                    "both it and the lidar's position are metres north and east of the station's origin"
                )
        least = min(1.0, math.sqrt(2) / product.max_dilution)
        if len(bearings) == 2 and (crossing := abs(math.sin(bearings[0] - bearings[1]))) < least:
            yield (
                f"product[{number}].point: the two beams are nearly parallel there, and give no wind; they cross at "
                f"{math.degrees(math.asin(crossing)):.1f}°, and need {math.degrees(math.asin(least)):.1f}° or more"
            )
        for name in product.lidar if product.method != "profile" else ():
            if not lidars[name].signed:
                yield f"product[{number}].method: lidar '{name}' is unsigned, from which only a profile is made"
        window = lidars[product.lidar[0]].height
        if product.method == "profile" and product.heights[0] < window:
            yield (
                f"product[{number}].heights: no gate reaches {product.heights[0]:g} m, which is below the lidar's "
                f"window at {window:g} m; heights are above mean sea level"
            )
