apiVersion: apps/v1
kind: Deployment
metadata:
  name: watershed-router
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: router }
  template:
    metadata:
      labels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: router }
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
            matchLabels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: router }
      containers:
        - name: router
          image: watershed
          args: [router, "--listen=0.0.0.0:8020", "--admin=0.0.0.0:8111"]
          envFrom: [{ configMapRef: { name: watershed } }]
          ports:
            - { name: hdfs, containerPort: 8020 }
            - { name: admin, containerPort: 8111 }
            - { name: http, containerPort: 9870 }
          livenessProbe: { httpGet: { path: /healthz, port: http }, failureThreshold: 9 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 3, timeoutSeconds: 3, failureThreshold: 2 }
          resources:
            requests: { cpu: "1", memory: 1Gi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: tls, mountPath: /secrets/tls, readOnly: true }
            - { name: etcd, mountPath: /secrets/etcd, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tls, secret: { secretName: watershed-tls, defaultMode: 288 } } # 0440
        - { name: etcd, secret: { secretName: watershed-etcd, defaultMode: 288 } }
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: watershed
spec:
  selector: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: router }
  ports:
    - { name: hdfs, port: 8020 }
    - { name: admin, port: 8111 }
    - { name: http, port: 9870 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: watershed-router
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: watershed, app.kubernetes.io/component: router }
