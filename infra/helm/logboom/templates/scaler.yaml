{{- /* The number of workers needed follows the queue's depth, and does not rise while an output is the bottleneck. */}}
{{- $scaling := .Values.worker.autoscaling }}
{{- $name := include "logboom.name" . }}
{{- if and $scaling.enabled (eq $scaling.by "keda") }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "logboom.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ $name }}-worker
  minReplicaCount: {{ $scaling.minReplicas }}
  maxReplicaCount: {{ $scaling.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: 300
  triggers:
    {{- range $scaling.pipelines }}
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: {{ ternary "https" "http" $.Values.tls.api }}://{{ include "logboom.adminHost" $ }}:9600/api/status
        valueLocation: pipelines.{{ replace "." "\\." . }}.scaling.workers_needed
        targetValue: "1"
        authMode: basic
      authenticationRef:
        name: {{ $name }}-api
    {{- end }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "logboom.metadata" (list . "api") | nindent 2 }}
spec:
  secretTargetRef:
    - { parameter: username, name: {{ include "logboom.secret" . | quote }}, key: api-username }
    - { parameter: password, name: {{ include "logboom.secret" . | quote }}, key: api-password }
{{- else if $scaling.enabled }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "logboom.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }}-worker }
  minReplicas: {{ $scaling.minReplicas }}
  maxReplicas: {{ $scaling.maxReplicas }}
  metrics:
    {{- range $scaling.pipelines }}
    - type: External
      external:
        metric:
          name: logboom_workers_needed
          selector: { matchLabels: { pipeline: {{ quote . }} } }
        target: { type: AverageValue, averageValue: "1" }
    {{- end }}
{{- end }}
