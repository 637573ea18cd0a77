# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: logboom-ingest
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: ingest
    app.kubernetes.io/instance: logboom
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: ingest
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/component: ingest
        app.kubernetes.io/name: logboom
      annotations:
        prometheus.io/port: "9600"
        prometheus.io/scrape: "true"
    spec:
      automountServiceAccountToken: false
      containers:
        - args:
            - ingest
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  key: redis-password
                  name: logboom
            - name: QUEUE_URL
              value: redis://:$(REDIS_PASSWORD)@logboom-redis:6379
            - name: INGEST_MAX_RSS_BYTES
              value: 600mb
          envFrom:
            - configMapRef:
                name: logboom-settings
          image: logboom:0.1.0
          imagePullPolicy: IfNotPresent
          lifecycle:
            preStop:
              exec:
                command:
                  - sleep
                  - "5"
          livenessProbe:
            failureThreshold: 6
            httpGet:
              path: /healthz
              port: api
              scheme: HTTP
            timeoutSeconds: 5
          name: ingest
          ports:
            - containerPort: 8080
              name: http
            - containerPort: 24224
              name: forward
            - containerPort: 9600
              name: api
          readinessProbe:
            httpGet:
              path: /healthz
              port: api
              scheme: HTTP
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            limits:
              memory: 768Mi
            requests:
              cpu: 500m
              memory: 256Mi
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
      terminationGracePeriodSeconds: 75
      topologySpreadConstraints:
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: ingest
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
  name: logboom-ingest
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: ingest
    app.kubernetes.io/instance: logboom
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: ingest
---
apiVersion: v1
kind: Service
metadata:
  name: logboom-ingest
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: ingest
    app.kubernetes.io/instance: logboom
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: ingest
  ports:
    - name: http
      port: 8080
      targetPort: http
    - name: forward
      port: 24224
      targetPort: forward
