"""This worker stores DG assets, EE measures and shapes, and keeps class profiles, max ratios and assets' shares."""

from mric.accreditation.steps import accreditation, asset_capability, class_credit, simulation
from mric.passive.steps import dg_output, dg_shape, dg_totals, ee_shape, holdings
from mric.shares.steps import asset_share, dra_summary, resource_shares
from mric_services.worker.faust_feed import faust_feed
from mric_services.worker.session import Service, Worker
from mric_services.worker.turns import RecomputePlan

SERVICE = Service(
    name="passive",
    plans=(
        RecomputePlan((holdings, ee_shape), upstream=(dg_output,)),
        # Each DG asset moves its whole class, and each simulation moves every share. No preview waits for those.
        RecomputePlan((dg_totals, dg_shape, asset_capability), upstream=(dg_output,), debounced=True),
        RecomputePlan(
            (resource_shares, asset_share),
            upstream=(dra_summary, asset_capability, dg_shape, simulation, class_credit, accreditation),
            debounced=True,
        ),
    ),
    feed=faust_feed,
)

if __name__ == "__main__":
    Worker(SERVICE).run()
