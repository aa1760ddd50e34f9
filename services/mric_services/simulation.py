"""This worker stores the study, simulates it, and publishes rMRI and MRIC."""

from mric.accreditation.steps import accreditation, class_credit, simulation
from mric.active.steps import donor_shapes, dra_performance, drr_days, drr_delivery, drr_profile
from mric.comparison.steps import methods
from mric.market.steps import MARKET_STEPS
from mric.passive.steps import dg_output, holdings
from mric.registry.hour_steps import sample_days, study_hours
from mric.zonal.steps import ZONAL_STEPS
from mric_services.history.recorder import record_history
from mric_services.worker.feed import aiokafka_feed
from mric_services.worker.session import Service, Worker
from mric_services.worker.turns import RecomputePlan

ACTIVE_STEPS = (dra_performance, drr_delivery, drr_days)
BASE_CASE_STEPS = (sample_days, study_hours, *ACTIVE_STEPS, donor_shapes, drr_profile)

SERVICE = Service(
    name="simulation",
    plans=(
        # Previews have a thread of their own, so they never wait for a simulation.
        RecomputePlan((study_hours, class_credit, accreditation), upstream=(*ACTIVE_STEPS, dg_output, holdings)),
        RecomputePlan((simulation,), upstream=BASE_CASE_STEPS, debounced=True),
        RecomputePlan(
            (methods, *ZONAL_STEPS, *MARKET_STEPS),
            upstream=(*BASE_CASE_STEPS, simulation, accreditation),
            debounced=True,
        ),
    ),
    feed=aiokafka_feed,
    tasks=(record_history,),
)

if __name__ == "__main__":
    Worker(SERVICE).run()
