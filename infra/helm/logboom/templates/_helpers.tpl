{{/* What every object's name starts with. It leaves room for the longest ending, and for a StatefulSet's hash. */}}
{{- define "logboom.name" -}}
{{- ternary .Release.Name (print .Release.Name "-logboom") (contains "logboom" .Release.Name) | trunc 44 | trimSuffix "-" -}}
{{- end }}

{{- define "logboom.secret" -}}
{{- .Values.existingSecret | default (include "logboom.name" .) -}}
{{- end }}

{{- define "logboom.adminHost" -}}
{{- include "logboom.name" . }}-admin.{{ .Release.Namespace }}.svc
{{- end }}

{{/* These and the next take a list: the top context and a component. */}}
{{- define "logboom.selector" -}}
app.kubernetes.io/name: {{ include "logboom.name" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "logboom.metadata" -}}
name: {{ include "logboom.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "logboom.selector" . | nindent 2 }}
  app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- end }}

{{/* A value as a variable's text. Helm would write a large number with an exponent. */}}
{{- define "logboom.text" -}}
{{- ternary . (toJson .) (kindIs "string" .) | toJson -}}
{{- end }}

{{- define "logboom.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/* The Secrets that are mounted under /etc/logboom, by their folder, as YAML. */}}
{{- define "logboom.mountedSecrets" -}}
{{- with .Values.tls.existingSecret }}
tls: {{ quote . }}
{{- end }}
{{- with .Values.pipeline.variablesSecret }}
variables: {{ quote . }}
{{- end }}
{{- if or .Values.tenants.file .Values.tenants.existingSecret }}
tenants: {{ .Values.tenants.existingSecret | default (print (include "logboom.name" .) "-tenants") | quote }}
{{- end }}
{{- end }}
