"""Writes two made-up inputs for `contrast`: a July day of the shop's orders, and its deliveries.

In July the shop sells ice cream, and no lentils. Deliveries are late more often if they are heavy
and go by bike, or if they go north on a Friday.
"""

import random
from pathlib import Path

from make_orders import HEADER, order_lines, write

ORDERS, DELIVERIES = 240, 1500


def july_lines(rng: random.Random, number: int) -> list[list[object]]:
    lines = [line for line in order_lines(rng, number, "2026-07-01") if line[2] != "Lentils"]
    return lines + [[number, "2026-07-01", "Ice cream", 1, "2.70"]] * (rng.random() < 0.2)


def delivery(rng: random.Random, number: int) -> list[object]:
    vehicle, area = rng.choice(["bike", "van"]), rng.choice(["north", "south", "centre"])
    day, kilos = rng.choice(["Mon", "Tue", "Wed", "Thu", "Fri"]), round(rng.uniform(1, 21), 1)
    is_hard = (vehicle == "bike" and kilos > 15) or (area, day) == ("north", "Fri")
    is_late = rng.random() < (0.6 if is_hard else 0.04)
    return [number, vehicle, area, day, kilos, "yes" if is_late else "no"]


if __name__ == "__main__":
    rng, here = random.Random(0), Path(__file__).parent
    lines = [line for number in range(9000, 9000 + ORDERS) for line in july_lines(rng, number)]
    write(here / "july.csv", [HEADER, *lines])
    header: list[object] = ["delivery_id", "vehicle", "area", "day", "kilos", "late"]
    write(here / "deliveries.csv", [header, *(delivery(rng, n) for n in range(DELIVERIES))])
