# `mric connect`, for an overlay to list beside the six services. docs/operations/deployment.md says what it needs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [connect.yaml]
labels:
  - pairs: {app.kubernetes.io/name: mric}
    includeSelectors: true
