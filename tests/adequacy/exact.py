"""Exact answers, by listing every state of a fleet of thermal units, or every path of a tiny system's outages."""

from fractions import Fraction
from itertools import product

import numpy as np

from mric.adequacy.fleet import hourly_rates
from tests.adequacy.reference import Reference


class Exact:
    def __init__(self, system):
        self.system = system
        self.up = np.array(list(product([0.0, 1.0], repeat=len(system.units))))
        rates = np.array([hourly_rates(unit, system) for unit in system.units])
        chances = np.where(self.up[:, :, None], 1 - rates, rates).prod(axis=1) * system.hour_weights
        supply_mw = (self.up @ [unit.capacity_mw for unit in system.units])[:, None] + system.demand_response_mw
        self.short, self.unserved = np.zeros((2, *chances.shape))  # by state and hour
        for multiplier, probability in zip(system.load_multipliers, system.load_probabilities, strict=True):
            deficit_mw = np.maximum(multiplier * system.load_mw - supply_mw, 0)
            self.short += probability * chances * (deficit_mw > 0)
            self.unserved += probability * chances * deficit_mw
        self.lolh_hours, self.eue_mwh = self.short.sum(), self.unserved.sum()

    def rmri(self, index):
        """The chance that the unit is in service, given that the hour is short."""
        return self.up[:, index] @ self.short.sum(axis=1) / self.lolh_hours


class ExactPaths(Reference):
    """The reference simulation of one run of hours, with a sample for each path and that path's chance."""

    def draw(self):
        failing, hours = [unit for unit in self.system.units if unit.forced_outage_rate], self.system.hours.size
        paths = np.array(list(product([True, False], repeat=hours * len(failing)))).reshape(-1, len(failing), hours)
        up, chances = {unit.unit_id: np.ones((len(paths), hours), bool) for unit in self.system.units}, 1.0
        for unit, own in zip(failing, paths.swapaxes(0, 1), strict=True):
            rate, repair = unit.forced_outage_rate, 1 / unit.mttr_hours
            leaving = np.where(own[:, :-1], repair * rate / (1 - rate), repair)
            steps = np.where(own[:, :-1] == own[:, 1:], 1 - leaving, leaving)
            up[unit.unit_id], chances = own, chances * np.where(own[:, 0], 1 - rate, rate) * steps.prod(axis=1)
        return up, list(map(Fraction, chances))

    def __init__(self, system):
        super().__init__(system, None, None)

    def mric_mw(self, name):
        return self.gain(more_power=name, more_energy=name) / self.gain(more_in_hours=range(self.system.hours.size))
