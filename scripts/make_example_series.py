"""Writes the series of the examples: one made-up year, 2025, at 50 degrees north."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm, weibull_min

EXAMPLES = Path(__file__).parents[1] / "vppbench" / "case" / "examples"
HOURS = 8760
BERLIN = ZoneInfo("Europe/Berlin")
random = np.random.default_rng(2025)
hour, day = np.arange(HOURS) % 24 + 0.5, np.arange(HOURS) // 24
winter = np.cos(2 * np.pi * (day - 15) / 365)
weekend = (day + 2) % 7 >= 5  # 2025 starts on a Wednesday


def weather(memory_steps: float, steps: int = HOURS) -> np.ndarray:
    """Standard normal noise that remembers its past."""
    kept = np.exp(-1 / memory_steps)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=steps))


def bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((hour - centre) / width) ** 2))


def write(name: str, delimiter: str, columns: dict[str, list[str]]) -> None:
    rows = (delimiter.join(cells) + "\n" for cells in [columns, *zip(*columns.values(), strict=True)])
    (EXAMPLES / name).write_text("".join(rows))


def figures(values: np.ndarray, digits: int, mark: str = ".") -> list[str]:
    return [f"{round(value, digits) + 0.0:g}".replace(".", mark) for value in values]


# A town of 60,000 people, and its weather.
daily = 0.68 + 0.36 * bump(10.5, 4.2) + (0.3 + 0.08 * winter) * bump(18, 3)
town = 42 * daily * (1 + 0.13 * winter - 0.14 * weekend) * (1 + 0.035 * weather(60) + 0.01 * weather(2))
latitude, declination = np.radians(50), np.radians(-23.4) * np.cos(2 * np.pi * (day + 10) / 365)
height = np.sin(latitude) * np.sin(declination)
height += np.cos(latitude) * np.cos(declination) * np.cos(np.radians(15 * (hour - 11.5)))
solar = np.maximum(height, 0) ** 0.95 * (0.2 + 0.75 * norm.cdf(weather(20) - 0.4 * winter))
speed = weibull_min.ppf(norm.cdf(weather(30)), 2.1, scale=7.6 * (1 + 0.16 * winter))
wind = 0.94 * np.clip((speed**3 - 3**3) / (11.5**3 - 3**3), 0, 1) * (speed < 25)

# Prices follow gas, and what wind and sun leave of demand.
gas = (36 + 5 * winter + 3 * weather(400))[day * 24]
left = town / town.mean() - 0.5 * wind - 0.95 * solar
price = gas / 36 * (150 * left - 26 + 500 * np.maximum(left - 1.1, 0)) + 9 * weather(3)
price = np.where(price < 0, 0.5 * price, price)

hours = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=step) for step in range(HOURS)]
times = {"time": [f"{time:%Y-%m-%d %H:%M}" for time in hours]}
profiles = {"wind": figures(wind, 3), "solar": figures(solar, 3)}
write("island/timeseries.csv", ",", times | {"demand": [f"{mw:.2f}" for mw in town]} | profiles)

# The site's files are laid out as downloads are: local time, semicolons, decimal commas, kWh and cents.
# Its year starts an hour before that of UTC.
quarters = [(hours[0] + timedelta(minutes=15 * step - 60)).astimezone(BERLIN) for step in range(4 * HOURS)]
clock = np.array([time.hour + time.minute / 60 for time in quarters])
working = np.array([time.weekday() < 5 for time in quarters]) * np.clip(np.minimum(clock - 6, 18 - clock), 0, 1)
machines = working * (48 + 7 * weather(40, clock.size) + 9 * np.maximum(weather(1.5, clock.size), 0) ** 1.5)
kilowatts = 19 + 3 * winter.repeat(4) + 1.2 * weather(8, clock.size) + machines
local = [f"{time:%d.%m.%Y %H:%M}" for time in quarters]
write("site/meter.csv", ";", {"From": local, "Consumption (kWh)": figures(kilowatts / 4, 2, ",")})
write("site/prices.csv", ";", {"From": local[::4], "Day-ahead price (ct/kWh)": figures(np.roll(price, 1) / 10, 2, ",")})
sun = np.interp(np.arange(clock.size) / 4 - 1.375, np.arange(HOURS), solar)
write("site/sun.csv", ";", {"From": local, "Output per kWp": figures(sun, 3, ",")})


# A school's heat follows the cold and its hours. A heat pump gets 45% of what Carnot allows, up to a flow of 50 °C.
outside = 9.5 - 9 * winter + 3.5 * np.cos(2 * np.pi * (hour - 14) / 24) + 3.2 * weather(70)
is_open = ~weekend * np.clip(np.minimum(hour - 4.5, 17.5 - hour), 0, 1)
heat = 8 + 10 * is_open + np.maximum(16 - outside, 0) * (6 + 5 * is_open) * (1 + 0.04 * weather(3))
power = 9 + 26 * is_open * (1 + 0.12 * winter) + 0.8 * weather(5)
cop = np.minimum(0.45 * 323 / (50 - outside), 5.5)
demands = {"demand:heat (kW)": figures(heat, 1), "demand:power (kW)": figures(power, 1)}
write("heat/timeseries.csv", ",", times | demands | {"spot (ct/kWh)": figures(price / 10, 2), "cop": figures(cop, 2)})

# Reserves are sold in blocks of four hours. Holding power ready costs most where energy is dear, or very cheap.
by_block = price.reshape(-1, 4).mean(axis=1)
ready = (8 + 0.15 * np.abs(by_block - np.median(price))) * np.exp(0.35 * weather(30, by_block.size))
prices = {"price": figures(price, 2), "gas": figures(gas, 2), "frequency (EUR/MW/h)": figures(ready.repeat(4), 2)}
write("merchant/timeseries.csv", ",", times | prices | profiles)

# A depot's twelve vans come back in the afternoon of each working day, and leave on the morning of the next.
working_days = [hours[0].replace(tzinfo=BERLIN) + timedelta(days=int(one)) for one in np.unique(day[~weekend])]
sessions = []
for today, tomorrow in pairwise(working_days):
    for van in np.flatnonzero(random.random(12) < 0.92):
        back = today + timedelta(hours=np.clip(random.normal(15.5, 1.3), 12, 20))
        away = tomorrow + timedelta(hours=random.uniform(6, 8))
        used = np.clip(random.normal(30, 7) * (1 + 0.15 * winter[today.timetuple().tm_yday * 24 - 1]), 8, 60)
        sessions.append((back, away, f"Bay {van + 1}", used))
back, away, bays, used = zip(*sorted(sessions), strict=True)
stays = {name: [f"{time:%d.%m.%Y %H:%M}" for time in one] for name, one in (("Plugged in", back), ("Unplugged", away))}
write(
    "depot/sessions.csv", ";", {"Charge point": list(bays)} | stays | {"Energy (kWh)": figures(np.array(used), 2, ",")}
)
hall = 5 + 14 * is_open * (1 + 0.15 * winter) + 0.5 * weather(5)
series = {"demand (kW)": figures(hall, 1), "spot (ct/kWh)": figures(np.roll(price, 1) / 10, 2)}
write("depot/timeseries.csv", ",", {"time": local[::4]} | series | {"sun": figures(np.roll(solar, 1), 3)})

# A village's six sites, in kW. Its roofs face south, or east and west, which spreads the sun over more of the day.
evening = 0.35 + 0.5 * bump(7, 1.5) + 1.3 * bump(18.5, 2.6) + 0.3 * weekend * bump(12.5, 3)
shapes = {
    "school": 3 + 16 * is_open * (1 + 0.2 * winter),
    "bakery": 6 + 26 * bump(4, 2.5) * (1 - 0.5 * weekend) + 5 * bump(11, 4),
    "dairy farm": 5 + 13 * bump(5.5, 1.6) + 13 * bump(16.5, 1.6) - 1.5 * winter,
    "supermarket": 14 - 3 * winter + 15 * ((day + 2) % 7 < 6) * np.clip(np.minimum(hour - 6, 20 - hour), 0, 1),
    "workshop": 1.5 + 21 * is_open,
    "flats": 11 * evening * (1 + 0.2 * winter),
}
demands = {f"demand:{site} (kW)": figures(kw * np.exp(0.12 * weather(4)), 1) for site, kw in shapes.items()}
flat = 0.86 * (np.roll(solar, 1) + solar + np.roll(solar, -1)) / 3
series = {"spot (ct/kWh)": figures(price / 10, 2), "south": figures(solar, 3), "east-west": figures(flat, 3)}
write("community/timeseries.csv", ",", times | demands | series)
