"""The settings say where Kafka and Redis are and how to log in. They come from `MRIC_*` environment variables."""

from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from mric.parallel.pool import ADDRESS_FORM, is_address
from mric_services.common.errors import BadSettings

LOOPBACK = ("127.0.0.1", "::1", "localhost")
LONGEST_WAIT_S = 600
SAFE_ADDRESS = "it must be an https address, or http on loopback"

Seconds = Annotated[float, Field(ge=0, le=LONGEST_WAIT_S)]


def is_safe_address(url: str) -> bool:
    parts = urlsplit(url)
    return bool(parts.hostname) and parts.scheme in ("https", "http" if parts.hostname in LOOPBACK else "https")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MRIC_", env_ignore_empty=True, frozen=True)

    kafka: str = Field(description="Brokers, as `host:port`, separated by commas.")
    kafka_tls: bool = Field(False, description="Connect to Kafka over TLS.")
    kafka_ca_file: FilePath | None = Field(None, description="Trust this authority instead of the system's.")
    kafka_cert_file: FilePath | None = Field(None, description="A client certificate with its key, in PEM.")
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`."
    )
    kafka_username: str | None = Field(None, description="Logs in to Kafka with SASL.")
    kafka_password: SecretStr | None = Field(None, description="That user's password.")
    partitions: int = Field(4, ge=1, le=1024, description="Partitions of each busy topic, when it is created.")
    replicas: int | None = Field(
        None, ge=1, le=99, description="Replicas of each topic; by default as for Kafka's own offsets, up to three."
    )

    redis: str = Field(description="The Redis primary, as `host:port`.")
    redis_tls: bool = Field(False, description="Connect to Redis over TLS.")
    redis_ca_file: FilePath | None = Field(None, description="Trust this authority instead of the system's.")
    redis_username: str | None = Field(None, description="An ACL user.")
    redis_password: SecretStr | None = Field(None, description="Redis's password, or that user's.")

    token: SecretStr | None = Field(None, description="The operator's bearer token. The gateway needs it.")
    jwt_issuer: str | None = Field(None, description="Accept JWTs with this `iss`.")
    jwt_audience: str | None = Field(None, description="The `aud` that they must have.")
    jwt_key: SecretStr | None = Field(None, description="What signs them: a public key in PEM, or a shared secret.")
    jwks_url: str | None = Field(None, description="Or where the identity provider publishes its keys.")
    jwt_participant_claim: str = Field("participant_id", description="The claim that names a JWT's participant.")
    oidc_client_id: str | None = Field(None, description="The dashboard's client id there, to offer its sign-in.")
    oidc_client_secret: SecretStr | None = Field(None, description="That client's secret, if it has one.")
    oidc_scope: str = Field("openid", description="The scopes that the dashboard asks for.")
    rate_limit: int = Field(120, ge=1, description="Points of costly requests a minute, for each participant.")
    operator_rate_limit: int = Field(1200, ge=1, description="The same for each operator's token.")
    request_limit: int = Field(3000, ge=1, description="Requests of any kind a minute, for each participant.")
    stream_limit: int = Field(256, ge=1, description="Streams that one participant may hold open at a gateway.")
    rows_wait_s: Seconds = Field(2, description="How long a receipt waits for its rows to be stored.")
    results_wait_s: Seconds = Field(10, description="How much longer it waits for the results, if it tells of them.")
    least_deadline_s: Seconds = Field(
        0, description="Give each server and service at least this long to answer, where the network or a host is slow."
    )
    host: str = Field("127.0.0.1", description="The address that a service listens on.")
    port: int = Field(8000, ge=0, le=65535, description="A service's port for probes and metrics, and for the API.")
    workers: int | None = Field(None, ge=1, description="Threads to simulate on; by default one for each core.")
    scheduler: str | None = Field(None, description="A Dask scheduler for the simulation service to simulate on.")
    home: Path | None = Field(None, description="The folder of a local system's data, logs and ports.")

    def deadline_s(self, usual_s: float) -> float:
        return max(usual_s, self.least_deadline_s)

    @field_validator("kafka", "redis")
    @classmethod
    def _are_addresses(cls, addresses: str) -> str:
        for address in addresses.split(","):
            host, _, port = address.strip().rpartition(":")
            if not host or not port.isdigit() or "/" in host or "@" in host:
                raise ValueError("it must be host:port")
        return addresses

    @field_validator("jwks_url")
    @classmethod
    def _is_safe_for_keys(cls, url: str | None) -> str | None:
        if url is not None and not is_safe_address(url):
            raise ValueError(SAFE_ADDRESS)
        return url

    @field_validator("scheduler")
    @classmethod
    def _is_a_scheduler(cls, address: str | None) -> str | None:
        if address is not None and not is_address(address):
            raise ValueError(f"it must be {ADDRESS_FORM}")
        return address


def read_settings(**given: Any) -> Settings:
    """Returns the settings of the environment, with any that are `given` in their place."""
    try:
        return Settings(**given)
    except ValidationError as error:
        # The values are left out, since any of them may be a secret.
        problems = [f"MRIC_{str(problem['loc'][0]).upper()}: {problem['msg']}" for problem in error.errors()]
        raise BadSettings("; ".join(problems)) from None
