apiVersion: apps/v1
kind: Deployment
metadata:
  name: weir-admin
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
  template:
    metadata:
      labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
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
            matchLabels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
      containers:
        - name: admin
          image: weir
          args: [admin]
          ports:
            - { name: http, containerPort: 3000 }
          envFrom:
            - configMapRef: { name: weir-settings }
          env:
            - name: DATABASE_URL
              valueFrom: { secretKeyRef: { name: weir-secrets, key: DATABASE_URL } }
            - name: REDIS_URL
              valueFrom: { secretKeyRef: { name: weir-secrets, key: REDIS_URL } }
            - name: WEIR_ROOT_TOKEN
              valueFrom: { secretKeyRef: { name: weir-secrets, key: WEIR_ROOT_TOKEN } }
            - name: WEIR_ENCRYPTION_KEY
              valueFrom: { secretKeyRef: { name: weir-secrets, key: WEIR_ENCRYPTION_KEY } }
          startupProbe:
            # It listens once the migrations are applied, and a large database takes its time.
            httpGet: { port: http, path: /health/live }
            periodSeconds: 2
            failureThreshold: 900
          livenessProbe:
            httpGet: { port: http, path: /health/live }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { port: http, path: '/health/ready' }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # It stops taking connections at SIGTERM, so the Service must have dropped it by then.
            preStop:
              exec: { command: [sleep, '10'] }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            # A large import may take a heap of 1 GB.
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: weir-admin
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
spec:
  selector: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
  ports:
    - { name: http, port: 3000, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: weir-admin
  labels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: weir, app.kubernetes.io/component: admin }
