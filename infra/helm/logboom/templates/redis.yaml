{{- /* One Redis, on a volume. While it restarts, ingest answers 503 and agents retry. */}}
{{- if not .Values.redis.urlSecret }}
{{- $redis := list . "redis" }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "logboom.metadata" $redis | nindent 2 }}
spec:
  serviceName: {{ include "logboom.name" . }}-redis
  replicas: 1
  selector:
    matchLabels:
      {{- include "logboom.selector" $redis | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "logboom.selector" $redis | nindent 8 }}
    spec:
      {{- mergeOverwrite (include "logboom.redisPod" . | fromYaml) .Values.redis.podSpec | toYaml | nindent 6 }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.redis.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.redis.storage }} }
---
apiVersion: v1
kind: Service
metadata:
  {{- include "logboom.metadata" $redis | nindent 2 }}
spec:
  selector:
    {{- include "logboom.selector" $redis | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "logboom.metadata" $redis | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "logboom.selector" $redis | nindent 6 }}
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: {{ include "logboom.name" . }} }
      ports:
        - port: 6379
{{- end }}
