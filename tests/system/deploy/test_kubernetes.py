"""The manifests under the manual's overlay: built by kustomize, and judged by a real API server with no nodes."""

import copy
import re
import secrets
import shutil
import ssl
from contextlib import ExitStack, closing

import httpx
import pytest
import yaml
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from mric_infra.local import SERVICES, THREAD_LIMITS
from mric_infra.ports import LOOPBACK, PortClaims
from mric_services.common.settings import Settings, read_settings
from tests.system.deploy.tools import ROOT, answers, find_tool, run_tool, serving


def build(folder, resources="../infra/kubernetes"):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "operations" / "deployment.md").read_text(), re.DOTALL)
    (overlay,) = (block for block in blocks if "kind: Kustomization" in block)
    shutil.copytree(ROOT / "infra" / "kubernetes", folder / "infra" / "kubernetes")
    (folder / "site").mkdir()
    (folder / "site" / "kustomization.yaml").write_text(overlay.replace("[../infra/kubernetes]", f"[{resources}]"))
    return list(yaml.safe_load_all(run_tool("kustomize", "build", folder / "site")))


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    return build(tmp_path_factory.mktemp("kustomize"))


@pytest.fixture(scope="module")
def workloads(objects):
    return {
        each["metadata"]["name"].removeprefix("mric-"): each for each in objects if "template" in each.get("spec", {})
    }


def container_of(workload):
    (container,) = workload["spec"]["template"]["spec"]["containers"]
    return container


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Yields a client of an API server whose namespace `mric` admits only pods of the restricted standard."""
    folder, token = tmp_path_factory.mktemp("cluster"), secrets.token_hex(16)
    (folder / "tokens").write_text(f"{token},tester,1,system:masters\n")
    pem = serialization.Encoding.PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption()
    (folder / "key").write_bytes(ec.generate_private_key(ec.SECP256R1()).private_bytes(*pem))
    with ExitStack() as stack:
        claims = stack.enter_context(PortClaims())
        store, peers, port = *(f"http://{LOOPBACK}:{claims.claim()}" for _ in range(2)), claims.claim()
        etcd = {
            "listen-client-urls": store,
            "advertise-client-urls": store,
            "listen-peer-urls": peers,
            "initial-advertise-peer-urls": peers,
            "initial-cluster": f"default={peers}",
        }
        server = {
            "etcd-servers": store,
            "bind-address": LOOPBACK,
            "advertise-address": LOOPBACK,
            "secure-port": port,
            "endpoint-reconciler-type": "none",
            "cert-dir": ".",
            "token-auth-file": "tokens",
            "authorization-mode": "RBAC",
            "service-account-issuer": "tests",
            "service-account-key-file": "key",
            "service-account-signing-key-file": "key",
            "service-cluster-ip-range": "10.0.0.0/24",
            "disable-admission-plugins": "ServiceAccount",  # no controller is there to make the default one
        }
        for name, options in {"etcd": etcd, "kube-apiserver": server}.items():
            command = [find_tool(name), *(f"--{option}={value}" for option, value in options.items())]
            wait_until = stack.enter_context(serving(command, folder / f"{name}.log"))
        wait_until((folder / "apiserver.key").exists)
        client = httpx.Client(
            base_url=f"https://{LOOPBACK}:{port}",
            headers={"Authorization": f"Bearer {token}"},
            verify=ssl.create_default_context(cafile=folder / "apiserver.crt"),
            timeout=60,
            trust_env=False,
        )
        wait_until(lambda: answers(client, "/readyz"))
        namespace = {"name": "mric", "labels": {"pod-security.kubernetes.io/enforce": "restricted"}}
        client.post("/api/v1/namespaces", json={"metadata": namespace}).raise_for_status()
        yield stack.enter_context(closing(client))


def submit(cluster, resource):
    group = "api" if resource["apiVersion"] == "v1" else "apis"
    route = f"/{group}/{resource['apiVersion']}/namespaces/mric/{resource['kind'].lower()}s"
    return cluster.post(route, json=resource, params={"fieldValidation": "Strict", "dryRun": "All"})


def pod_of(workload):
    template = copy.deepcopy(workload["spec"]["template"])
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": template["metadata"] | {"name": "a"},
        "spec": template["spec"],
    }


def test_the_api_server_admits_every_object_and_pod_without_a_warning(cluster, objects, workloads):
    for resource in [*objects, *map(pod_of, workloads.values())]:
        answer = submit(cluster, resource)

        assert (answer.status_code, answer.headers.get("warning")) == (201, None), answer.text


def test_the_api_server_would_refuse_a_misspelt_field_or_a_root_user(cluster, workloads):
    misspelt, as_root = copy.deepcopy(workloads["meters"]), pod_of(workloads["meters"])
    container_of(misspelt)["readynessProbe"] = {}
    as_root["spec"]["securityContext"]["runAsUser"] = 0

    assert "unknown field" in submit(cluster, misspelt).json()["message"]
    assert "violates PodSecurity" in submit(cluster, as_root).json()["message"]


def test_each_service_runs_its_command_with_probes_resources_and_a_read_only_root(workloads):
    assert workloads.keys() == SERVICES.keys()
    for name, workload in workloads.items():
        container = container_of(workload)
        probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")]

        assert workload["kind"] == ("Deployment" if name == "gateway" else "StatefulSet")
        assert container["command"] == ["python", *SERVICES[name][1:]]
        assert container["image"].endswith("/mric:0.1.0")
        assert probes == ["/healthz", "/healthz", "/readyz"]
        assert (list(container["resources"]["requests"]), list(container["resources"]["limits"])) == (
            ["cpu", "memory"],
            ["memory"],
        )
        assert container["securityContext"]["readOnlyRootFilesystem"]


def test_the_services_select_the_gateway_and_the_workers(objects, workloads):
    labels = {name: workload["spec"]["template"]["metadata"]["labels"] for name, workload in workloads.items()}
    selected = {
        each["metadata"]["name"]: {name for name in labels if each["spec"]["selector"].items() <= labels[name].items()}
        for each in objects
        if each["kind"] == "Service"
    }

    assert selected == {"mric-gateway": {"gateway"}, "mric-workers": SERVICES.keys() - {"gateway"}}


def test_the_settings_are_sound_and_secrets_come_only_by_reference(objects, workloads):
    (config,) = (each for each in objects if each["kind"] == "ConfigMap")
    given = {name.removeprefix("MRIC_").lower(): v for name, v in config["data"].items() if name not in THREAD_LIMITS}
    assert given.keys() <= Settings.model_fields.keys()
    assert not any("SecretStr" in str(Settings.model_fields[name].annotation) for name in given)
    assert "Secret" not in {each["kind"] for each in objects}

    settings, by_reference = read_settings(**given), ["secretKeyRef"]

    for name, workload in workloads.items():
        container = container_of(workload)
        own = {variable["name"]: list(variable["valueFrom"]) for variable in container.get("env", [])}
        assert own == ({"MRIC_TOKEN": by_reference, "MRIC_JWT_KEY": by_reference} if name == "gateway" else {})
        assert {"configMapRef": {"name": config["metadata"]["name"]}} in container["envFrom"]
        assert container["ports"] == [{"name": "http", "containerPort": settings.port}]
        assert {"name": "home", "mountPath": str(settings.home)} in container["volumeMounts"]


def test_connect_is_admitted_with_the_image_and_settings_of_the_services(cluster, workloads, tmp_path):
    built = build(tmp_path, "../infra/kubernetes, ../infra/kubernetes/connect")
    (connect,) = (each for each in built if each["metadata"]["name"] == "mric-connect")
    own, gateways = container_of(connect), container_of(workloads["gateway"])

    assert [submit(cluster, each).status_code for each in (connect, pod_of(connect))] == [201, 201]
    assert own["image"] == gateways["image"]
    assert own["envFrom"][0] in gateways["envFrom"]
