"""These are the notes of the capacity market."""

from mric.common.notes import NoteGroup

_market = NoteGroup("The capacity market")
ABOVE_CAP = _market.note("above_starting_price", "for a MW of MRIC it asks more than the starting price")
AT_CAP = _market.note("at_starting_price", "the price is at its cap")
BELOW_MINIMUM = _market.template(
    "below_minimum", "it has less than the minimum of {kw:g} kW to sell, so it sells nothing"
)
CAPPED_AT_REQUIREMENT = _market.note(
    "capped_at_requirement", "the starting price is below what VOLL gives at the requirement"
)
OVER_ELIGIBLE = _market.note("cir_above_eligible", "it holds more CIR than its mean output on summer afternoons")
CLOSING_POINT = _market.note(
    "closing_point", "placed so that the last stretch is worth the EUE that is left, and not simulated"
)
IN_TRANSITION = _market.template(
    "in_transition", "in transition year {year}, the MRIC that is bought and priced here is sellable_mw"
)
MEETS_CAP = _market.note("meets_cap", "the point where the curve meets the starting price is interpolated")
NO_AFTERNOONS = _market.note("no_afternoons", "its profile has no hour of the 368-hour rule")
NO_MRIC_TO_SELL = _market.note("no_mric", "it has no MRIC to sell")
NO_PRICE_CAP = _market.template("no_price_cap", "no starting price is known for {period}, so prices have no cap")
NO_NET_CONE = _market.template(
    "no_prices", "no Net CONE is known for {period}, so give net_cone or voll, under [market] or as an option"
)
NO_SUPPLY = _market.note("no_supply", "its base case has no capacity or no MRIC to scale, so it has no curve")
NOT_CALIBRATED = _market.note("not_calibrated", "calibrate is off, so the base case stands for the criterion")
OFFER_SET_ASIDE = _market.note("offer_set_aside", "a block that goes beyond its capacity is left out")
PARTIAL_AFTERNOONS = _market.template(
    "partial_afternoons", "its profile has {count} of the rule's hours: part of a summer"
)
PASSIVE_LEFT_OUT = _market.template(
    "passive_left_out", "{count} of its passive resources have no MRIC, and add nothing"
)
PRICE_PER_KW = _market.note(
    "price_per_kw", "net_cone or starting_price looks like $/kW-month, and is taken as $/MW-month"
)
PRICE_TAKER = _market.note("price_taker", "it made no offer, so all its capacity is offered at a price of zero")
PRICE_AS_REPORTED = _market.template("reported_price", "{price} is the one reported for {period}")
SUMMER_ONLY = _market.note("summer_only", "the 368-hour rule is in the summer's row")
STORAGE_BOUND = _market.note(
    "upper_bound", "cir_schedule keeps the next MW's rate, which falls as energy becomes the limit"
)
VOLL_GIVEN = _market.note("voll_given", "voll is given, so net_cone is not used")

GROUPS = (_market,)
