# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: logboom-worker
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: worker
    app.kubernetes.io/instance: logboom
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: worker
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
        app.kubernetes.io/name: logboom
      annotations:
        prometheus.io/port: "9600"
        prometheus.io/scrape: "true"
    spec:
      automountServiceAccountToken: false
      containers:
        - args:
            - worker
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  key: redis-password
                  name: logboom
            - name: QUEUE_URL
              value: redis://:$(REDIS_PASSWORD)@logboom-redis:6379
            - name: PIPELINE_MAX_HEAP_BYTES
              value: 512mb
            - name: PIPELINE_SHUTDOWN_TIMEOUT
              value: 30s
            - name: PIPELINE_WORKERS
              value: "2"
          envFrom:
            - configMapRef:
                name: logboom-settings
          image: logboom:0.1.0
          imagePullPolicy: IfNotPresent
          livenessProbe:
            failureThreshold: 6
            httpGet:
              path: /healthz
              port: api
              scheme: HTTP
            timeoutSeconds: 5
          name: worker
          ports:
            - containerPort: 9600
              name: api
          readinessProbe:
            httpGet:
              path: /readyz
              port: api
              scheme: HTTP
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: "2"
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
          startupProbe:
            failureThreshold: 60
            httpGet:
              path: /healthz
              port: api
              scheme: HTTP
            periodSeconds: 2
          volumeMounts:
            - mountPath: /var/lib/logboom/data
              name: data
            - mountPath: /tmp
              name: tmp
      enableServiceLinks: false
      securityContext:
        fsGroup: 1000
        runAsGroup: 1000
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile:
          type: RuntimeDefault
      serviceAccountName: logboom-pods
      terminationGracePeriodSeconds: 45
      topologySpreadConstraints:
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: worker
              app.kubernetes.io/name: logboom
          maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
      volumes:
        - emptyDir: {}
          name: data
        - emptyDir: {}
          name: tmp
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: logboom-worker
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: worker
    app.kubernetes.io/instance: logboom
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: worker
