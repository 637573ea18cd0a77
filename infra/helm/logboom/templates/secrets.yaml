{{- if not .Values.existingSecret }}
{{- $name := include "logboom.name" . }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ quote .Release.Namespace }}
data:
  api-username: {{ get $kept "api-username" | default (b64enc "admin") }}
  api-password: {{ get $kept "api-password" | default (randAlphaNum 32 | b64enc) }}
  deploy-token: {{ get $kept "deploy-token" | default (randAlphaNum 32 | b64enc) }}
  redis-password: {{ get $kept "redis-password" | default (randAlphaNum 32 | b64enc) }}
{{- end }}
{{- with .Values.tenants.file }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "logboom.metadata" (list $ "tenants") | nindent 2 }}
data:
  tenants.yml: {{ b64enc . }}
{{- end }}
