"""A slow, plain reading of the rules in exact fractions. It shares only the outage draws with the engine."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from operator import sub

import numpy as np

from mric.adequacy.fleet import sort_fleet
from mric.adequacy.kernel_inputs import pack_season
from mric.adequacy.kernels.layout import NO_TILT, OUTAGE
from mric.adequacy.kernels.outages import draw_outages
from tests.adequacy import systems

STEP = Fraction(1, 10**15)
STORES = ("storage", "energy_limited")


def times_out(season, key, run, start, stop, anchor=-1, tilt=NO_TILT):
    """By chain and hour, the number of outages that cover it."""
    found = np.empty(season.chains.size * (stop - start), OUTAGE)
    outages = found[: draw_outages(season, np.uint64(key), anchor, tilt, run, start, stop, found)]
    steps = np.zeros((season.chains.size, stop + 1), dtype=int)
    np.add.at(steps, (outages["unit"], outages["start"]), 1)
    np.add.at(steps, (outages["unit"], outages["stop"]), -1)
    return steps.cumsum(axis=1)[:, start:stop]


def is_up(unit, system, seed, samples):
    """By sample and hour: neither forced out nor out by plan. The unit is drawn with no other beside it."""
    alone = replace(unit, kind="thermal", capacity_mw=1.0, cir_mw=None, profile_id=None, shared_limit_id=None)
    season = pack_season(replace(system, units=(alone,)), sort_fleet([alone]), seed)
    up = np.full((samples, system.hours.size), unit.forced_outage_rate == 0)
    for sample in range(samples if season.chains.size else 0):
        for run, (start, stop) in enumerate(pairwise(season.run_bounds.tolist())):
            up[sample, start:stop] = times_out(season, sample, run, start, stop)[0] == 0
    return up & [not any(start <= hour < stop for start, stop in unit.planned_outages) for hour in system.hours]


def in_service(unit, seed, sample, first_hour, hours):
    run = systems.system([0] * hours, hours=np.arange(hours) + first_hour - systems.FIRST_HOUR)
    return is_up(unit, run, seed, sample + 1)[sample]


@dataclass
class Store:
    power: Fraction
    charge: Fraction
    energy: Fraction
    efficiency: Fraction
    duration: Fraction  # the hours that it would last at full power
    daily: Fraction = 0  # the hours that a tank gains at midnight
    reserve: Fraction = 0  # the hours of a tank that midnight cannot replace
    facility: str | None = None

    @cached_property
    def full_duration(self):
        return self.energy / self.power

    @cached_property
    def refill(self):
        return self.charge * self.efficiency / self.power


def discharge(stores, need, rooms):
    """Draw the longest down until they meet the next or a limit, and again. Returns what is still unserved.

    Reserves come last. `rooms` has what each facility's limit leaves for its stores.
    """
    floors = {id(store): max(store.duration - 1, 0) for store in stores}
    for kept in (lambda store: store.reserve, lambda store: 0):
        while need and (
            able := [
                store
                for store in stores
                if store.duration > max(floors[id(store)], kept(store)) and rooms.get(store.facility, 1) > 0
            ]
        ):
            lasting = [store.duration - kept(store) for store in able]
            longest = [store for store, hours in zip(able, lasting, strict=True) if hours == max(lasting)]
            steps = [store.duration - max(floors[id(store)], kept(store)) for store in longest]
            steps += [max(lasting) - hours for hours in lasting if hours < max(lasting)]
            for name in {store.facility for store in longest} - {None}:
                steps.append(rooms[name] / sum(store.power for store in longest if store.facility == name))
            hours = min(*steps, need / sum(store.power for store in longest))
            for store in longest:
                store.duration -= hours
                need -= hours * store.power
                if store.facility:
                    rooms[store.facility] -= hours * store.power
    return need


def charge(stores, surplus, tops):
    while surplus and (able := [store for store in stores if store.duration < tops[id(store)]]):
        low = min(store.duration for store in able)
        shortest = [store for store in able if store.duration == low]
        stops = [tops[id(store)] for store in shortest] + [store.duration for store in able if store.duration > low]
        hours = min(min(stops) - low, surplus / sum(store.power / store.efficiency for store in shortest))
        for store in shortest:
            store.duration += hours
            surplus -= hours * store.power / store.efficiency


class Reference:
    def __init__(self, system, samples, seed):
        self.system, self.samples, self.seed = system, samples, seed
        self.runs = np.split(np.arange(system.hours.size), np.flatnonzero(np.diff(system.hours) > 1) + 1)
        by_unit, self.chances = self.draw()
        samples = self.samples = len(self.chances)
        self.up = {(name, sample): up for name, own in by_unit.items() for sample, up in enumerate(own)}
        self.stores = [unit for unit in system.units if unit.kind in STORES]
        self.outputs = {
            unit.unit_id: [self.output(unit, hour) for hour in range(system.hours.size)] for unit in system.units
        }
        others = [unit for unit in system.units if unit.kind not in STORES]
        self.generators = [unit.unit_id for unit in others if not unit.shared_limit_id]
        self.members = {
            name: [unit.unit_id for unit in others if unit.shared_limit_id == name] for name in system.shared_limits_mw
        }
        supplies = [[self.supply(sample, hour) for hour in range(system.hours.size)] for sample in range(samples)]
        loads = {level: [Fraction(level) * Fraction(mw) for mw in system.load_mw] for level in system.load_multipliers}
        self.margins = {
            (sample, level): list(map(sub, supplies[sample], loads[level]))
            for sample in range(samples)
            for level in loads
        }
        self.lole, self.lolh, self.eue = self.indices()

    def draw(self):
        """Whether each unit is up, by sample and hour, and each sample's chance."""
        up = {unit.unit_id: is_up(unit, self.system, self.seed, self.samples) for unit in self.system.units}
        return up, [Fraction(1, self.samples)] * self.samples

    def supply(self, sample, hour):
        """Before stores and facilities."""
        running = (self.outputs[name][hour] for name in self.generators if self.up[name, sample][hour])
        return sum(running, Fraction(self.system.demand_response_mw[hour]) + Fraction(self.system.relief_mw))

    def output(self, unit, hour):
        share = 1 if unit.profile_id is None or unit.kind == "storage" else self.system.profiles[unit.profile_id][hour]
        output = Fraction(unit.capacity_mw) * Fraction(share)
        return output if unit.cir_mw is None else min(output, Fraction(unit.cir_mw))

    def opening_store(self, unit, power_scale, energy_scale):
        charge_mw = Fraction(unit.capacity_mw if unit.charge_mw is None else unit.charge_mw)
        energy = Fraction(unit.energy_mwh) * energy_scale
        power, stored = self.output(unit, 0) * power_scale, energy * Fraction(unit.starting_charge)
        store = Store(power, charge_mw * power_scale, energy, Fraction(unit.efficiency), stored / power)
        if unit.kind == "energy_limited":
            store.charge, store.reserve = 0, Fraction(unit.reserve_mwh) * energy_scale / power
            store.daily = store.full_duration - store.reserve
        store.facility = unit.shared_limit_id
        return store

    def identical_to(self, unit):
        """The ids of the units that behave as this one does, but for their draws."""

        def behaviour(unit):
            supply = self.outputs[unit.unit_id]
            store = self.opening_store(unit, 1, 1) if unit.kind in STORES else (unit.profile_id, unit.shared_limit_id)
            return supply, store, unit.forced_outage_rate, unit.mttr_hours, unit.planned_outages, unit.outage_rates_id

        return [other.unit_id for other in self.system.units if behaviour(other) == behaviour(unit)]

    def shortfalls(self, sample, multiplier, more_in_hours, more_power, more_energy):
        """`more_power` and `more_energy` name a unit, or a whole facility, that is a step larger."""
        margins, days = self.margins[sample, multiplier], self.system.days
        for at in self.runs:
            stores = {
                unit.unit_id: self.opening_store(
                    unit,
                    *(
                        1 + STEP * (name in {unit.unit_id, unit.shared_limit_id} - {None})
                        for name in (more_power, more_energy)
                    ),
                )
                for unit in self.stores
            }
            for hour in at.tolist():
                for store in stores.values() if hour != at[0] and days[hour] != days[hour - 1] else ():
                    store.duration = min(store.duration + store.daily, store.full_duration)
                margin = margins[hour] + STEP if hour in more_in_hours else margins[hour]
                if more_power in self.generators and self.up[more_power, sample][hour]:
                    margin += STEP * self.outputs[more_power][hour]
                usable, rooms = [store for name, store in stores.items() if self.up[name, sample][hour]], {}
                tops = {id(store): min(store.duration + store.refill, store.full_duration) for store in usable}
                for name, members in self.members.items():
                    limit = Fraction(self.system.shared_limits_mw[name][hour]) * (1 + STEP * (name == more_power))
                    offered = sum(
                        self.outputs[member][hour] * (1 + STEP * (more_power in (name, member)))
                        for member in members
                        if self.up[member, sample][hour]
                    )
                    margin, rooms[name] = margin + min(offered, limit), max(limit - offered, 0)
                    charge([store for store in usable if store.facility == name], max(offered - limit, 0), tops)
                if margin >= 0:
                    charge(usable, margin, tops)
                elif unserved := discharge(usable, -margin, rooms):
                    yield hour, unserved

    def indices(self, more_in_hours=(), more_power=None, more_energy=None):
        system = self.system
        lole = lolh = eue = 0
        for sample in range(self.samples):
            for multiplier, probability in zip(system.load_multipliers, system.load_probabilities, strict=True):
                days, chance = {}, Fraction(probability) * self.chances[sample]
                for hour, unserved in self.shortfalls(sample, multiplier, more_in_hours, more_power, more_energy):
                    weight = chance * Fraction(system.hour_weights[hour])
                    eue += weight * unserved
                    if unserved > 1e-6:
                        lolh += weight
                        days[system.days[hour]] = weight
                lole += sum(days.values())
        return lole, lolh, eue

    def gain(self, **more):
        """The fall in EUE for each unit of a tiny increase: a finite difference, free of rounding."""
        return float((self.eue - self.indices(**more)[2]) / STEP)
