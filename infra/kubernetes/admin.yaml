# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: logboom-admin
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: admin
    app.kubernetes.io/instance: logboom
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: admin
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/component: admin
        app.kubernetes.io/name: logboom
      annotations:
        prometheus.io/port: "9600"
        prometheus.io/scrape: "true"
    spec:
      automountServiceAccountToken: false
      containers:
        - args:
            - admin
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  key: redis-password
                  name: logboom
            - name: QUEUE_URL
              value: redis://:$(REDIS_PASSWORD)@logboom-redis:6379
            - name: API_AUTH_TYPE
              value: basic
            - name: API_AUTH_BASIC_USERNAME
              valueFrom:
                secretKeyRef:
                  key: api-username
                  name: logboom
            - name: API_AUTH_BASIC_PASSWORD
              valueFrom:
                secretKeyRef:
                  key: api-password
                  name: logboom
            - name: API_HTTP_ALLOWED_HOSTS
              value: logboom-admin,logboom-admin.logboom,logboom-admin.logboom.svc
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
          name: admin
          ports:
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
              cpu: 100m
              memory: 128Mi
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
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: admin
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
  name: logboom-admin
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: admin
    app.kubernetes.io/instance: logboom
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: admin
---
apiVersion: v1
kind: Service
metadata:
  name: logboom-admin
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: admin
    app.kubernetes.io/instance: logboom
spec:
  selector:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: admin
  ports:
    - name: api
      port: 9600
      targetPort: api
