"""What one process counts. No label holds anything that a user chose."""

import time
from collections.abc import Generator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

from shared.observer import Activity

ENRICHMENT_WORKER = "enrich-item"
_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
_SECONDS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, registry=registry)

        def timer(name: str, meaning: str, *labels: str) -> Histogram:
            return Histogram(name, meaning, labels, registry=registry, buckets=_SECONDS)

        self._requests = counter("http_requests", "Requests answered.", "method", "path", "status")
        self._request_time = timer(
            "http_request_duration_seconds", "Time to a response's last byte.", "method", "path"
        )
        self._enrichments = counter("enrichment_jobs", "Enrichments that ended.", "status")
        self._enrichment_time = timer(
            "enrichment_job_duration_seconds", "Time of an enrichment's last attempt."
        )
        self._steps = counter("hearthlog_steps", "Attempts at steps.", "worker", "outcome")
        self._step_time = timer("hearthlog_step_duration_seconds", "Time of an attempt.", "worker")
        self._model_time = timer(
            "hearthlog_model_call_duration_seconds", "Time of a model call.", "provider", "outcome"
        )
        self._first_token = timer(
            "hearthlog_model_first_token_seconds", "Time to a model's first token.", "provider"
        )
        self._tokens = counter(
            "hearthlog_model_tokens", "Tokens, as providers report them.", "provider", "type"
        )
        self._tool_time = timer(
            "hearthlog_tool_call_duration_seconds", "Time of a tool call.", "provider", "outcome"
        )

    @contextmanager
    def observe(self, activity: Activity) -> Generator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self._record(activity, time.perf_counter() - started)

    def _record(self, activity: Activity, seconds: float) -> None:
        name, facts = activity.name, activity.facts
        outcome = facts.get("outcome", "canceled")
        match activity.kind:
            case "request":
                method = facts["method"] if facts["method"] in _METHODS else "OTHER"
                # 499 is the customary status of a request that was given up before its answer.
                self._requests.labels(method, name, facts.get("status", 499)).inc()
                self._request_time.labels(method, name).observe(seconds)
            case "step":
                self._steps.labels(name, outcome).inc()
                self._step_time.labels(name).observe(seconds)
                if name == ENRICHMENT_WORKER and outcome in ("success", "failed"):
                    self._enrichments.labels(outcome).inc()
                    self._enrichment_time.observe(seconds)
            case "model":
                provider = facts.get("provider", "")
                self._model_time.labels(provider, outcome).observe(seconds)
                if "first_token_seconds" in facts:
                    self._first_token.labels(provider).observe(float(facts["first_token_seconds"]))
                for type in ("input", "output"):
                    # The count is the provider's word, and a counter refuses to go down.
                    self._tokens.labels(provider, type).inc(
                        min(max(int(facts.get(f"{type}_tokens", 0)), 0), 2**53)
                    )
            case "tool":
                self._tool_time.labels(facts.get("provider", ""), outcome).observe(seconds)
            case "answer":
                pass
