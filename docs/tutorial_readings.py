"""Writes riverside.xlsx for the tutorial: a simulated month of one substation, with one fault planted."""

import math
import random
from datetime import datetime, timedelta

from openpyxl import Workbook

HOURS = [datetime(2025, 9, 1) + timedelta(hours=hour) for hour in range(30 * 24)]
PHASE_LOST_AT = datetime(2025, 9, 18, 10)  # by F12
SECONDARY_RATIO = 2000  # F22 is exported without it


def homes(hour: datetime) -> float:
    return 0.5 + 0.3 * math.exp(-((hour.hour - 8) ** 2) / 4) + 0.6 * math.exp(-((hour.hour - 20) ** 2) / 8)


def works(hour: datetime) -> float:
    return 1.0 if hour.weekday() < 5 and 8 <= hour.hour < 17 else 0.3


def steady(hour: datetime) -> float:
    return 1.0


# Each transformer's feeders, with their shape and size in kW.
SECTIONS = {
    "T1": {"F11": (homes, 1800), "F12": (works, 2400), "F13": (steady, 800), "AUX": (steady, 25)},
    "T2": {"F21": (homes, 1400), "F22": (works, 1000), "F23": (steady, 900)},
}


def true_kwh(hour: datetime, chance: random.Random) -> dict[str, float]:
    energy = {}
    for transformer, feeders in SECTIONS.items():
        loads = {name: kw * shape(hour) * chance.uniform(0.85, 1.15) for name, (shape, kw) in feeders.items()}
        delivered = sum(loads.values())
        loss = 14 + 60 * (delivered / 0.9 / 10_000) ** 2
        energy |= {f"{transformer}-HV": delivered + loss, f"{transformer}-LV": delivered, **loads}
    return energy


def main() -> None:
    chance = random.Random(1)
    truth = [true_kwh(hour, chance) for hour in HOURS]
    gains = {meter: chance.uniform(0.997, 1.003) for meter in truth[0]}
    book = Workbook()
    sheet = book.active
    sheet.append(["Riverside substation, hourly energy in kWh (simulated)"])
    sheet.append(["Start", *gains])
    sheet.column_dimensions["A"].width = 20
    for hour, energy in zip(HOURS, truth, strict=True):
        read = {meter: kwh * gains[meter] * chance.uniform(0.998, 1.002) for meter, kwh in energy.items()}
        read["F12"] *= 2 / 3 if hour >= PHASE_LOST_AT else 1
        read["F22"] /= SECONDARY_RATIO
        sheet.append([hour, *(round(kwh, 4 if meter == "F22" else 1) for meter, kwh in read.items())])
    book.save("riverside.xlsx")


if __name__ == "__main__":
    main()
