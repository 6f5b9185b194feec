"""The sources' records, which have moved to the configuration."""

from trade_study.config.sources import CEPII_SHA256, Source, locate, without_secrets

__all__ = ["CEPII_SHA256", "Source", "locate", "without_secrets"]
