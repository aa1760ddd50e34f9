"""This worker stores obligations, scarcity, trades and prices, and keeps scores, payments, credits and statements."""

from mric.accreditation.steps import accreditation, simulation
from mric.active.steps import dra_performance
from mric.passive.steps import dg_output
from mric.settlement.all_steps import CLOSING_STEPS, ENERGY_STEPS, PERFORMANCE_STEPS
from mric.settlement.exposure_steps import exposures
from mric.settlement.pay_for_performance.performance_steps import own_scores
from mric.shares.steps import measure_shares, resource_measures
from mric_services.worker.doubts import keep_doubts
from mric_services.worker.faust_feed import faust_feed
from mric_services.worker.session import Service, Worker
from mric_services.worker.turns import RecomputePlan

METER_STEPS = (dra_performance, dg_output)

SERVICE = Service(
    name="settlement",
    plans=(
        # The cost of a scarcity event has a thread of its own, so it never waits for a long history of prices.
        RecomputePlan(PERFORMANCE_STEPS, upstream=METER_STEPS),
        RecomputePlan((*ENERGY_STEPS, *CLOSING_STEPS), upstream=(*METER_STEPS, own_scores)),
        RecomputePlan((exposures,), upstream=(accreditation,)),
        # A region's measures hold a process up for a second at a time, and no preview passes through this one.
        RecomputePlan((resource_measures, measure_shares), upstream=(simulation, accreditation), debounced=True),
    ),
    feed=faust_feed,
    tasks=(keep_doubts,),
)

if __name__ == "__main__":
    Worker(SERVICE).run()
