apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "logboom.metadata" (list . "pods") | nindent 2 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
automountServiceAccountToken: false
{{- if .Values.kubernetesFilter.enabled }}
{{- $namespace := .Values.kubernetesFilter.namespace }}
{{- $kind := ternary "ClusterRole" "Role" (empty $namespace) }}
{{- /* These lie outside the release's namespace, so their names include it. */}}
{{- $metadata := dict "name" (print (include "logboom.name" .) "-" .Release.Namespace "-pods") }}
{{- with $namespace }}{{ $_ := set $metadata "namespace" . }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{ toJson $metadata }}
rules:
  - { apiGroups: [""], resources: [pods], verbs: [list, watch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{ toJson $metadata }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $metadata.name }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "logboom.name" . }}-pods, namespace: {{ quote .Release.Namespace }} }
{{- end }}
