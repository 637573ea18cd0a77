{{- if .Values.serviceMonitor.enabled }}
{{- $metrics := list . "metrics" }}
{{- /* Of the pods that this selects, only the three roles have the port. Those that are not ready have the most to say. */}}
apiVersion: v1
kind: Service
metadata:
  {{- include "logboom.metadata" $metrics | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: {{ include "logboom.name" . }}
  ports:
    - { name: api, port: 9600, targetPort: api }
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- merge (include "logboom.metadata" $metrics | fromYaml) (dict "labels" .Values.serviceMonitor.labels) | toYaml | nindent 2 }}
spec:
  jobLabel: app.kubernetes.io/name
  podTargetLabels: [app.kubernetes.io/component]
  selector:
    matchLabels:
      {{- include "logboom.selector" $metrics | nindent 6 }}
  endpoints:
    - port: api
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- if .Values.tls.api }}
      scheme: https
      tlsConfig:
        serverName: {{ include "logboom.adminHost" . }}
        ca: { secret: { name: {{ quote .Values.tls.existingSecret }}, key: ca.crt } }
      {{- end }}
{{- end }}
