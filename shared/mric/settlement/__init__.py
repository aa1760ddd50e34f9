"""Settlement works out what resources and participants are paid and charged. Charges are negative.

Modules named `*steps` fetch rows and feed them to the rules. `pay_for_performance` has its own, `meter_steps` feeds
`meters`, `energy_steps` feeds `energy` and `ncpc`, and `statement_steps` feeds `compliance`.

"Forum" in a source is ISO New England's "Settlements Forum 2018 Q1", followed by a slide's title or by the number of
one of its questions. A number such as III.13.7.2 is a section of the tariff's Market Rule 1. "Recalled" marks a rule
whose section was not at hand, and which was written from memory. "Ours" marks a choice of this project.
"""
