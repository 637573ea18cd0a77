# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: logboom
resources:
  - account.yaml
  - admin.yaml
  - ingest.yaml
  - redis.yaml
  - scaler.yaml
  - worker.yaml
images:
  - name: logboom
    newTag: 0.1.0
configMapGenerator:
  - name: logboom-settings
    literals:
      - DEAD_LETTER_QUEUE_MAX_BYTES=512mb
      - ELASTICSEARCH_URL=http://elasticsearch:9200
      - LOG_FORMAT=json
      - QUEUE_MAX_BYTES=1gb
