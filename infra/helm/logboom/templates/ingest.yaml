{{- $ingest := list . "ingest" }}
{{ include "logboom.role" $ingest }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "logboom.metadata" $ingest | nindent 2 }}
  {{- with .Values.ingest.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.ingest.service.type }}
  {{- with .Values.ingest.service.externalTrafficPolicy }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  selector:
    {{- include "logboom.selector" $ingest | nindent 4 }}
  ports:
    {{- range .Values.ingest.ports }}
    - name: {{ quote .name }}
      port: {{ .servicePort | default .port }}
      targetPort: {{ quote .name }}
      {{- with .protocol }}
      protocol: {{ . }}
      {{- end }}
    {{- end }}
{{- with .Values.ingest.autoscaling }}
{{- if .enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "logboom.metadata" $ingest | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "logboom.name" $ }}-ingest }
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource: { name: cpu, target: { type: Utilization, averageUtilization: {{ .cpuPercent }} } }
{{- end }}
{{- end }}
