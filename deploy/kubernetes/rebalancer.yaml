apiVersion: apps/v1
kind: Deployment
metadata:
  name: watershed-rebalancer
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: rebalancer }
  template:
    metadata:
      labels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: rebalancer }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9870" }
    spec:
      automountServiceAccountToken: false
      # Otherwise a Service named watershed-admin, say, would set WATERSHED_* variables.
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, fsGroup: 10001, seccompProfile: { type: RuntimeDefault } }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: rebalancer }
      containers:
        - name: rebalancer
          image: watershed
          args: [rebalancer]
          envFrom: [{ configMapRef: { name: watershed } }]
          ports:
            - { name: http, containerPort: 9870 }
          livenessProbe: { httpGet: { path: /healthz, port: http }, failureThreshold: 9 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 3, timeoutSeconds: 3, failureThreshold: 2 }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: tls, mountPath: /secrets/tls, readOnly: true }
            - { name: etcd, mountPath: /secrets/etcd, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tls, secret: { secretName: watershed-tls, defaultMode: 288 } } # 0440
        - { name: etcd, secret: { secretName: watershed-etcd, defaultMode: 288 } }
        - { name: tmp, emptyDir: {} }
