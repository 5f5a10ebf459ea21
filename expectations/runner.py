"""Run the suites, and join their verdicts with the library's own."""

from typing import Any, NamedTuple

import great_expectations as gx
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from psu_overlap.errors import Fault
from psu_overlap.expectations.suites import suites
from psu_overlap.inputs.checks import Evidence, find_faults


class Validation(NamedTuple):
    results: list[dict[str, Any]]
    """One per expectation, with counts and no values."""
    faults: list[Fault]


def validate(evidence: Evidence) -> Validation:
    """The input passes only if both the suites and the library's checks pass it."""
    results, faults = run_suites(evidence), find_faults(evidence)
    worded = {fault.table for fault in faults}
    for result in results:
        if not result["is_success"] and result["table_name"] not in worded:
            table, rule = result["table_name"], result["rule"]
            cause = f"{result['expectation']} failed for {result['column_name']}."
            faults.append(Fault(table, rule, evidence.origin(table), cause, None, rule.startswith("selected")))
    return Validation(results, faults)


def run_suites(evidence: Evidence) -> list[dict[str, Any]]:
    configuration = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=configuration, mode="ephemeral")
    asset = context.data_sources.add_pandas("input").add_dataframe_asset("table")
    whole_table = asset.add_batch_definition_whole_dataframe("whole")
    results = []
    for table, frame, rules in suites(evidence):
        for rule, expectation in rules:
            expectation.meta = {"rule": rule}
        suite = gx.ExpectationSuite(name=table, expectations=[expectation for _, expectation in rules])
        batch = whole_table.get_batch({"dataframe": frame.to_pandas()})  # it takes no polars frames
        for verdict in batch.validate(suite, result_format="BASIC").results:
            expected = verdict.expectation_config
            assert expected is not None
            columns = [expected.kwargs[key] for key in ("column", "column_B", "column_A") if key in expected.kwargs]
            results.append(
                {
                    "table_name": table,
                    "rule": expected.meta["rule"],
                    "expectation": expected.type,
                    "column_name": ", ".join(columns or expected.kwargs.get("column_list", [])) or None,
                    "is_success": bool(verdict.success),
                    "checked": verdict.result.get("element_count"),
                    "unexpected": verdict.result.get("unexpected_count"),
                }
            )
    return results
