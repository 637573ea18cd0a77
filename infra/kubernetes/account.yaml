# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: logboom-pods
  labels:
    app.kubernetes.io/name: logboom
    app.kubernetes.io/component: pods
    app.kubernetes.io/instance: logboom
automountServiceAccountToken: false
