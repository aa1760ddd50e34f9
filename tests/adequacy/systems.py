"""Small systems for the engine's tests."""

import dataclasses

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from mric.adequacy.model import SeasonSystem, UnitModel
from mric.adequacy.simulate import simulate

FIRST_HOUR = 480_000  # a midnight


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def system(load_mw, *units, hours=None, hour_weights=None, profiles=None, levels=None, demand_response_mw=None):
    size = len(load_mw)
    hours = FIRST_HOUR + (np.arange(size) if hours is None else np.array(hours))
    levels = levels or {1.0: 1.0}
    return SeasonSystem(
        hours=hours,
        days=hours // 24,
        hour_weights=np.ones(size) if hour_weights is None else np.array(hour_weights, dtype=float),
        load_mw=np.array(load_mw, dtype=float),
        demand_response_mw=np.zeros(size) if demand_response_mw is None else np.array(demand_response_mw, dtype=float),
        units=units,
        profiles={name: np.array(values, dtype=float) for name, values in (profiles or {}).items()},
        load_multipliers=np.array(list(levels)),
        load_probabilities=np.array(list(levels.values())),
    )


def perfect(capacity_mw, unit_id="firm", **more):
    return UnitModel(unit_id, "perfect", capacity_mw, **more)


def thermal(unit_id, capacity_mw, forced_outage_rate, mttr_hours=24.0, **more):
    return UnitModel(unit_id, "thermal", capacity_mw, forced_outage_rate, mttr_hours, **more)


def battery(capacity_mw, energy_mwh, unit_id="battery", **more):
    return UnitModel(unit_id, "storage", capacity_mw, energy_mwh=energy_mwh, **more)


def tank(capacity_mw, energy_mwh, unit_id="tank", daily_mwh=None, **more):
    reserve_mwh = 0.0 if daily_mwh is None else max(energy_mwh - daily_mwh, 0.0)
    return UnitModel(unit_id, "energy_limited", capacity_mw, energy_mwh=energy_mwh, reserve_mwh=reserve_mwh, **more)


def with_limits(system, **limits_mw):
    hourly = {name: np.full(system.hours.size, mw, dtype=float) for name, mw in limits_mw.items()}
    return dataclasses.replace(system, shared_limits_mw=hourly)


def run(system, samples=1, seed=1, target=None, workers=1, **more):
    return simulate(system, samples=samples, seed=seed, target_lole_days=target, workers=workers, **more)


def with_capacity(system, added_mw):
    return dataclasses.replace(system, demand_response_mw=system.demand_response_mw + added_mw)


def hourly_weights(system, outcome):
    """The MRI weight of every hour, zeros included."""
    weights = np.zeros(system.hours.size)
    weights[np.searchsorted(system.hours, outcome.mri_hours.hours)] = outcome.mri_hours.weights
    return weights


def bits(value):
    """A value that is equal only for outcomes that are the same to the last bit."""
    if dataclasses.is_dataclass(value):
        return bits(vars(value))
    if isinstance(value, dict):
        return [(key, bits(item)) for key, item in value.items()]
    if isinstance(value, list):
        return list(map(bits, value))
    return value.tobytes() if isinstance(value, np.ndarray) else value


def figures(outcome):
    """The indices, and every unit's MRIC."""
    indices = [outcome.lole_days, outcome.lolh_hours, outcome.eue_mwh, outcome.mri_perfect_hours]
    return [figure and figure.value for figure in (*indices, *(unit.mric_mw for unit in outcome.units.values()))]


def utility(days=30):
    """A month of a small utility, with every kind of unit and three load levels."""
    hours = np.arange(24 * days)
    daily = np.sin((hours % 24 - 10) / 24 * 2 * np.pi)
    return system(
        620 + 130 * daily + 50 * np.sin(hours / 53),
        *(thermal(f"steam{index}", 100 + 7 * index, 0.08, 20) for index in range(5)),
        *(thermal(f"turbine{index}", 45.3, 0.1, 8) for index in range(4)),
        UnitModel("solar", "intermittent", 80, 0.1, 10, profile_id="sun", cir_mw=60),
        battery(30, 60, "short", efficiency=0.85),
        battery(25, 150, "long", efficiency=0.75, forced_outage_rate=0.1, mttr_hours=12),
        profiles={"sun": np.maximum(np.sin((hours % 24 - 6) / 24 * 2 * np.pi), 0)},
        levels={0.97: 0.25, 1.0: 0.5, 1.03: 0.25},
    )


@st.composite
def small_systems(draw, round_numbers, most_stores=3):
    """A few hours around midnight, perhaps with a gap. Round numbers land on ties and kinks; the others miss them."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def amount(low, high, size=None):
        if round_numbers:
            return 10.0 * random.integers(low // 10, high // 10 + 1, size)
        return random.uniform(low, high, size)

    def outages():
        return {"forced_outage_rate": random.choice([0, 0, 0.3]), "mttr_hours": random.choice([1.0, 3.0])}

    size = random.integers(2, 11)
    hours = 19 + np.cumsum(random.choice([1, 2], size, p=[0.93, 0.07]))
    stores = [
        battery(
            amount(10, 30),
            amount(10, 60),
            f"store{index}",
            charge_mw=random.choice([None, amount(0, 30), 0.0], p=[0.5, 0.4, 0.1]),
            efficiency=random.choice([1.0, 0.5 if round_numbers else 0.83]),
            cir_mw=random.choice([None, None, amount(10, 20)]),
            **outages(),
        )
        for index in range(random.integers(0, most_stores + 1))
    ]
    if stores and len(stores) < most_stores and random.random() < 0.4:
        stores.append(dataclasses.replace(stores[0], unit_id="twin", mttr_hours=2.0))
    return system(
        amount(80, 180, size),
        perfect(80.0),
        UnitModel("steam", "thermal", amount(20, 30), **outages()),
        UnitModel("wind", "intermittent", 40.0, profile_id="wind", cir_mw=amount(20, 40), **outages()),
        *stores,
        hours=hours,
        hour_weights=np.where(hours < 24, 0.5, random.choice([0.25, 0.5, 1.0])),
        profiles={"wind": amount(0, 40, size) / 40},
        levels={1.0: 1.0} if random.random() < 0.6 else {1.0: 0.75, 1.25: 0.25},
        demand_response_mw=amount(0, 10, size),
    )


@st.composite
def systems_with_schedules(draw):
    """Small systems in which some units have a planned outage, hourly outage rates, or a part charge at the start."""
    plain = draw(small_systems(round_numbers=False))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def scheduled(unit):
        start = int(random.choice(plain.hours))
        changes = {
            "planned_outages": ((start, start + int(random.integers(1, 4))),),
            "outage_rates_id": "cold",
            "starting_charge": random.choice([0.0, random.random()]) if unit.kind == "storage" else 1.0,
        }
        return dataclasses.replace(unit, **{name: value for name, value in changes.items() if random.random() < 0.35})

    rates = random.choice([np.nan, 0.0, 0.2, 0.6, 1.0], plain.hours.size)
    return dataclasses.replace(plain, units=tuple(map(scheduled, plain.units)), outage_rates={"cold": rates})


@st.composite
def systems_with_tanks_and_facilities(draw, round_numbers):
    """Small systems with some tanks, and with units behind up to two limits. Their days are only a few hours long."""
    plain = draw(small_systems(round_numbers, most_stores=2))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def amount(low, high):
        return 10.0 * random.integers(low // 10, high // 10 + 1) if round_numbers else random.uniform(low, high)

    tanks = [
        tank(
            amount(10, 30),
            amount(10, 60),
            f"tank{index}",
            random.choice([None, 0.0, amount(10, 30)]),
            forced_outage_rate=random.choice([0, 0, 0.3]),
            mttr_hours=3.0,
            starting_charge=random.choice([1.0, 1.0, 0.5]),
        )
        for index in range(random.integers(0, 3))
    ]
    names = [None] if random.random() < 0.25 else [None, "A", "A", "B"]
    units = [dataclasses.replace(unit, shared_limit_id=random.choice(names)) for unit in (*plain.units[1:], *tanks)]
    changed = dataclasses.replace(
        plain,
        units=(plain.units[0], *units),
        days=plain.hours // 3,
        hour_weights=np.full(plain.hours.size, 0.5),
        load_mw=plain.load_mw - 10,
        relief_mw=random.choice([0.0, 10.0]),
    )
    return with_limits(changed, A=amount(10, 50), B=amount(0, 30))


def utility_with_everything(days=30, daily_mwh=0.0):
    """The small utility with a hybrid, a tank that refills each day and one that gains `daily_mwh`."""
    plain = utility(days)
    units = [unit for unit in plain.units if unit.unit_id not in ("long", "solar")]
    units += [
        UnitModel("solar", "intermittent", 80, profile_id="sun", shared_limit_id="hybrid"),
        battery(25, 75, "beside", efficiency=0.9, shared_limit_id="hybrid"),
        tank(21, 63.5, "daily", forced_outage_rate=0.1),
        tank(33, 290, "reserve", daily_mwh),
    ]
    return with_limits(dataclasses.replace(plain, units=tuple(units), load_mw=plain.load_mw - 70), hybrid=55)
