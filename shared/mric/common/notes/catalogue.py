"""The manual's page of notes is generated from this catalogue."""

from mric.common import notes
from mric.common.notes import market, settlement, shares, simulation

CATALOGUE = (*notes.GROUPS, *simulation.GROUPS, *shares.GROUPS, *market.GROUPS, *settlement.GROUPS)
