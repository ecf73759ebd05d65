apiVersion: apps/v1
kind: Deployment
metadata:
  name: weir-gateway
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The preStop sleep, WEIR_SHUTDOWN_TIMEOUT_MS, and time to flush.
      terminationGracePeriodSeconds: 50
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
      containers:
        - name: gateway
          image: weir
          args: [gateway]
          ports:
            - { name: http, containerPort: 8080 }
            - { name: ops, containerPort: 8081 }
          envFrom:
            - configMapRef: { name: weir-settings }
          env:
            - name: REDIS_URL
              valueFrom: { secretKeyRef: { name: weir-secrets, key: REDIS_URL } }
            - name: WEIR_ENCRYPTION_KEY
              valueFrom: { secretKeyRef: { name: weir-secrets, key: WEIR_ENCRYPTION_KEY } }
          startupProbe:
            httpGet: { port: ops, path: /health/live }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { port: ops, path: /health/live }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            # Without allowDegraded, an outage of Redis would take every gateway out at once.
            httpGet: { port: ops, path: '/health/ready?allowDegraded=true' }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # It stops taking connections at SIGTERM, so the Service must have dropped it by then.
            preStop:
              exec: { command: [sleep, '10'] }
          resources:
            # One process uses one core at most. A CPU limit would only add pauses.
            requests: { cpu: '1', memory: 384Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: weir-gateway
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
spec:
  selector: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
# Health, metrics and checks. Keep it out of the ingress.
apiVersion: v1
kind: Service
metadata:
  name: weir-ops
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
spec:
  selector: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
  ports:
    - { name: ops, port: 8081, targetPort: ops }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: weir-gateway
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: gateway }
