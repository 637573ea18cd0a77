# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: logboom-redis
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: redis
    app.kubernetes.io/instance: logboom
spec:
  serviceName: logboom-redis
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: redis
  template:
    metadata:
      labels:
        app.kubernetes.io/name: logboom
        app.kubernetes.io/component: redis
    spec:
      automountServiceAccountToken: false
      containers:
        - args:
            - redis-server
            - --bind
            - 0.0.0.0
            - --dir
            - /data
            - --requirepass
            - $(REDISCLI_AUTH)
            - --appendonly
            - "yes"
            - --appendfsync
            - always
            - --save
            - ""
            - --maxmemory
            - 4gb
            - --maxmemory-policy
            - noeviction
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef:
                  key: redis-password
                  name: logboom
          image: redis:7.4.11-alpine
          livenessProbe:
            failureThreshold: 6
            tcpSocket:
              port: redis
          name: redis
          ports:
            - containerPort: 6379
              name: redis
          readinessProbe:
            exec:
              command:
                - sh
                - -c
                - redis-cli -h 127.0.0.1 ping | grep -q PONG
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            limits:
              memory: 8Gi
            requests:
              cpu: 500m
              memory: 5Gi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
          volumeMounts:
            - mountPath: /data
              name: data
      enableServiceLinks: false
      securityContext:
        fsGroup: 1000
        runAsGroup: 1000
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile:
          type: RuntimeDefault
      terminationGracePeriodSeconds: 60
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes:
          - ReadWriteOnce
        resources:
          requests:
            storage: 16Gi
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: logboom-redis
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: redis
    app.kubernetes.io/instance: logboom
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: logboom
      app.kubernetes.io/component: redis
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: logboom
      ports:
        - port: 6379
---
apiVersion: v1
kind: Service
metadata:
  name: logboom-redis
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: redis
    app.kubernetes.io/instance: logboom
spec:
  selector:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: redis
  ports:
    - name: redis
      port: 6379
      targetPort: redis
