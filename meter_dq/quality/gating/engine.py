"""Runs checks through Great Expectations. It is imported only when needed, after `importing.import_library`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import great_expectations as gx
import pandas as pd
from great_expectations.core import ExpectationValidationResult
from great_expectations.data_context.data_context.context_factory import project_manager
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.execution_engine import pandas_execution_engine
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.registry import get_expectation_impl
from great_expectations.validator.v1_validator import Validator

from meter_dq.problems import Severity
from meter_dq.quality.gating.suite import Check


@contextmanager
def _without_fingerprints() -> Iterator[None]:
    """The library hashes each batch below a size, for a mark that we do not use. That takes longer than the checks."""
    settings = vars(pandas_execution_engine)
    threshold, settings["HASH_THRESHOLD"] = settings.get("HASH_THRESHOLD"), 0
    try:
        yield
    finally:
        settings["HASH_THRESHOLD"] = threshold


class Engine:
    """A context in memory. With `site`, it keeps each validation for the Data Docs that `build_docs` writes there."""

    def __init__(self, site: Path | None = None) -> None:
        backend = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(site)}
        config = DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            data_docs_sites={"gate": {"class_name": "SiteBuilder", "store_backend": backend}} if site else {},
            progress_bars=ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        self._context = gx.get_context(project_config=config, mode="ephemeral")
        self._source = self._context.data_sources.add_pandas("readings")
        self._keeps_results = site is not None

    @_without_fingerprints()
    def validate(
        self, name: str, frame: pd.DataFrame, checks: Sequence[Check], *, with_rows: bool = False
    ) -> list[ExpectationValidationResult]:
        """The results in the order of `checks`. `with_rows` lists the rows that fail, and is not kept for the docs."""
        expectations = [expectation_of(check, {"position": position}) for position, check in enumerate(checks)]
        name = f"{len(self._source.assets) + 1} {name}"
        batch = self._source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("all")
        suite, data = gx.ExpectationSuite(name, expectations), {"dataframe": frame}
        if with_rows or not self._keeps_results:
            detail = {"result_format": "COMPLETE" if with_rows else "BASIC", "partial_unexpected_count": 0}
            results = Validator(batch, detail, data).validate_expectation_suite(suite).results
        else:
            definition = gx.ValidationDefinition(name=name, data=batch, suite=self._context.suites.add(suite))
            results = self._context.validation_definitions.add(definition).run(batch_parameters=data).results
        by_position = {
            result.expectation_config.meta["position"]: result for result in results if result.expectation_config
        }
        return [by_position[position] for position in range(len(checks))]

    def build_docs(self) -> None:
        self._context.build_data_docs()

    def close(self) -> None:
        """The library keeps its last context for good, and with it the last table that it saw."""
        project_manager.set_project(None)


def expectation_of(check: Check, meta: dict[str, int]) -> Expectation:
    severity = "critical" if check.severity is Severity.ERROR else "warning"
    return get_expectation_impl(check.type)(**{**check.kwargs, "severity": severity, "meta": meta})
