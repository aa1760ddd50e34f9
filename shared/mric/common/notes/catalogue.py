"""The manual's page of notes is generated from this catalogue."""

from mric.common import notes
from mric.common.notes import market, settlement, simulation

CATALOGUE = (*notes.GROUPS, *simulation.GROUPS, *market.GROUPS, *settlement.GROUPS)
