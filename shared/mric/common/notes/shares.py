"""These are the notes of assets' and measures' shares. A customer may read them, so none speaks of another's site."""

from mric.common.notes import NoteGroup

_shares = NoteGroup("Shares of assets and measures")
EXPIRED_MEASURE = _shares.note("expired", "it expires before the delivery season begins, so it earns nothing")
UNINSTALLED_MEASURE = _shares.note("not_installed", "it is installed after the accreditation date, so it earns nothing")
IN_NO_RESOURCE = _shares.note("no_share", "it is in no resource of its kind on the accreditation date")
NOTHING_TO_SHARE = _shares.note("no_share", "the MRIC of its DRR or technology is undefined; `components` says why")
NOT_YET_SHARED = _shares.note("no_share", "its resource's MRIC has not been shared out since it joined")
SHARED_BY_MCAP = _shares.note(
    "shared_by_mcap", "it has shown no delivery in the hours at risk, and its share follows MCap"
)
HELD_TO_MCAP = _shares.note("held_to_mcap", "its share is held to its MCap, with losses")
ABOVE_MCAP = _shares.note(
    "above_mcap", "its share is above its MCap with losses, since the shares must add up to its DRR's MRIC"
)
NO_TRIAL_DAYS = _shares.note("no_trial_days", "no day without a dispatch has both a baseline and a read in those hours")

GROUPS = (_shares,)
