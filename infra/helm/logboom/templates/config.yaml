{{- $mounted := include "logboom.mountedSecrets" . | fromYaml }}
{{- if and .Values.tls.api (not $mounted.tls) }}
{{- fail "tls.api needs tls.existingSecret." }}
{{- end }}
{{- if and $mounted.tls (not .Values.tls.api) (not .Values.pipeline.config) }}
{{- fail "The built-in pipeline has no TLS. Give pipeline.config, with inputs that name /etc/logboom/tls/tls.crt and tls.key." }}
{{- end }}
{{- if and .Values.pipeline.files (not .Values.pipeline.config) }}
{{- fail "pipeline.files needs pipeline.config." }}
{{- end }}
{{- if and .Values.tenants.file .Values.tenants.existingSecret }}
{{- fail "Give tenants.file or tenants.existingSecret, not both." }}
{{- end }}

{{- $settings := dict }}
{{- if .Values.pipeline.config }}
{{- $_ := set $settings "PATH_CONFIG" "/etc/logboom/pipeline/logstash.conf" }}
{{- end }}
{{- if $mounted.variables }}
{{- $_ := set $settings "PATH_SECRETS" "/etc/logboom/variables" }}
{{- end }}
{{- if $mounted.tenants }}
{{- $_ := set $settings "PATH_TENANTS" "/etc/logboom/tenants/tenants.yml" }}
{{- end }}
{{- with .Values.archive.url }}
{{- $_ := set $settings "ARCHIVE_URL" . }}
{{- end }}
{{- if .Values.deploy.enabled }}
{{- $_ := set $settings "DEPLOY_ENABLED" true }}
{{- end }}
{{- if .Values.tls.api }}
{{- $_ := set $settings "API_SSL_ENABLED" true }}
{{- $_ := set $settings "API_SSL_CERTIFICATE" "/etc/logboom/tls/tls.crt" }}
{{- $_ := set $settings "API_SSL_KEY" "/etc/logboom/tls/tls.key" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "logboom.metadata" (list . "settings") | nindent 2 }}
data:
  {{- range $variable, $value := merge $settings .Values.settings }}
  {{ quote $variable }}: {{ include "logboom.text" $value }}
  {{- end }}
{{- with .Values.pipeline.config }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "logboom.metadata" (list $ "pipeline") | nindent 2 }}
data:
  {{- merge (dict "logstash.conf" .) $.Values.pipeline.files | toYaml | nindent 2 }}
{{- end }}
