"""Every table and step has its one place in the services. Without it a running system would never catch up."""

from collections import Counter

import grimp

from docs.generate import services
from mric.pipeline import STEPS
from mric.tables.catalog import RESULT_TABLES
from mric_services.kafka.topics import INPUT_TOPICS

SUBJECTS = "adequacy registry active passive accreditation shares comparison zonal market settlement".split()  # noqa: SIM905


def test_one_service_stores_each_input_topic():
    assert Counter(topic for service in services() for topic in service.topics) == Counter(INPUT_TOPICS)


def test_each_step_has_a_name_of_its_own_and_is_in_one_plan():
    planned = Counter(step.name for service in services() for step in service.steps)

    assert planned == Counter(step.name for step in STEPS)
    assert max(planned.values()) == 1


def test_one_step_makes_each_result_table():
    assert Counter(table.name for step in STEPS for table in step.tables) == Counter(list(RESULT_TABLES))


def test_a_rule_imports_neither_the_graph_nor_a_step():
    def is_of_steps(module):
        return module.startswith("mric.graph") or any(part.endswith("steps") for part in module.split("."))

    imports = grimp.build_graph("mric", cache_dir=None)
    modules = {module for subject in SUBJECTS for module in imports.find_descendants(f"mric.{subject}")}
    rules = [module for module in modules if not is_of_steps(module)]

    assert "mric.active.baseline" in rules
    assert [
        (rule, imported)
        for rule in rules
        for imported in imports.find_modules_directly_imported_by(rule)
        if is_of_steps(imported)
    ] == []
