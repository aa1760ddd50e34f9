# It keeps its place on Kafka, so it needs no volume. It serves no probe: the gateway's status shows its state.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mric-connect
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/component: connect}
  template:
    metadata:
      labels: {app.kubernetes.io/component: connect}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mric
          image: mric
          command: [mric, connect, /etc/mric/connect/connect.toml]
          envFrom:
            - configMapRef: {name: mric}
            - secretRef: {name: mric-servers, optional: true}
            - secretRef: {name: mric-connect, optional: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: files, mountPath: /etc/mric/connect, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /etc/mric/tls, readOnly: true}
      volumes:
        - name: files
          secret: {secretName: mric-connect-files, defaultMode: 0440}
        - {name: tmp, emptyDir: {}}
        - name: tls
          secret: {secretName: mric-tls, optional: true, defaultMode: 0440}
