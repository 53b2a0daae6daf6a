"""Settings of the vault."""

from pydantic import AnyHttpUrl, Field

from schemas.accounts import Plan
from schemas.vault.quotas import Limits
from shared.scope import Scope
from shared.settings import FeatureSettings


class VaultSettings(FeatureSettings):
    """The vault."""

    enrichment_max_retries: int = Field(
        default=3, ge=0, le=100, description="Attempts at an enrichment before the item is FAILED."
    )
    enrichment_retry_delay_seconds: float = Field(
        default=1, gt=0, description="Seconds before the second attempt. It doubles from there."
    )
    enrichment_concurrency: int = Field(
        default=4, ge=1, description="Enrichments at once in each process."
    )
    quota_free_per_day: int | None = Field(
        default=None, ge=0, description="Enrichments per UTC day on the free plan. Unset: no limit."
    )
    quota_free_at_once: int | None = Field(
        default=None, ge=1, description="Items ENRICHING at once on the free plan. Unset: no limit."
    )
    quota_pro_per_day: int | None = Field(
        default=None, ge=0, description="Enrichments per UTC day on the pro plan. Unset: no limit."
    )
    quota_pro_at_once: int | None = Field(
        default=None, ge=1, description="Items ENRICHING at once on the pro plan. Unset: no limit."
    )
    file_url_seconds: int = Field(
        default=3600, ge=1, le=604_800, description="How long upload and download URLs last."
    )
    file_base_url: AnyHttpUrl | None = Field(
        default=None,
        description="The gateway's address in upload and download URLs. Unset: the request's.",
    )

    @property
    def has_quotas(self) -> bool:
        free = (self.quota_free_per_day, self.quota_free_at_once)
        return (*free, self.quota_pro_per_day, self.quota_pro_at_once) != (None,) * 4

    def limits(self, plan: Plan) -> Limits:
        if plan == "pro":
            return Limits(per_day=self.quota_pro_per_day, at_once=self.quota_pro_at_once)
        return Limits(per_day=self.quota_free_per_day, at_once=self.quota_free_at_once)


def settings_of(scope: Scope) -> VaultSettings:
    return scope.runtime.context.add_settings(VaultSettings)
