# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: logboom-worker
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: worker
    app.kubernetes.io/instance: logboom
spec:
  scaleTargetRef:
    name: logboom-worker
  minReplicaCount: 2
  maxReplicaCount: 20
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: 300
  triggers:
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: http://logboom-admin.logboom.svc:9600/api/status
        valueLocation: pipelines.main.scaling.workers_needed
        targetValue: "1"
        authMode: basic
      authenticationRef:
        name: logboom-api
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: logboom-api
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: api
    app.kubernetes.io/instance: logboom
spec:
  secretTargetRef:
    - parameter: username
      name: logboom
      key: api-username
    - parameter: password
      name: logboom
      key: api-password
