{{/* The Deployment of one role, and its disruption budget. It takes a list: the top context and the role. */}}
{{- define "logboom.role" -}}
{{- $top := first . }}
{{- $role := last . }}
{{- $values := $top.Values }}
{{- $own := index $values $role -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "logboom.metadata" . | nindent 2 }}
spec:
  {{- if not (dig "autoscaling" "enabled" false $own) }}
  replicas: {{ $own.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "logboom.selector" . | nindent 6 }}
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  template:
    metadata:
      labels:
        {{- merge (include "logboom.selector" . | fromYaml) $values.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- merge (deepCopy $values.podAnnotations) (include "logboom.annotations" $top | fromYaml) | toYaml | nindent 8 }}
    spec:
      {{- mergeOverwrite (include "logboom.pod" . | fromYaml) $own.podSpec | toYaml | nindent 6 }}
{{- if $values.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "logboom.metadata" . | nindent 2 }}
spec:
  maxUnavailable: {{ $values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "logboom.selector" . | nindent 6 }}
{{- end }}
{{- end }}

{{- define "logboom.annotations" -}}
checksum/config: {{ include (print .Template.BasePath "/config.yaml") . | sha256sum | quote }}
{{- if not .Values.serviceMonitor.enabled }}
prometheus.io/scrape: "true"
prometheus.io/port: "9600"
{{- if .Values.tls.api }}
prometheus.io/scheme: https
{{- end }}
{{- end }}
{{- end }}

{{- define "logboom.pod" -}}
{{- $top := first . }}
{{- $role := last . }}
{{- $values := $top.Values -}}
terminationGracePeriodSeconds: {{ (index $values $role).terminationGracePeriodSeconds }}
serviceAccountName: {{ include "logboom.name" $top }}-pods
{{- /* Workers run the filters, and the admin's playground may. */}}
automountServiceAccountToken: {{ and $values.kubernetesFilter.enabled (ne $role "ingest") }}
{{- /* The variables that Kubernetes makes for services could be taken for settings. */}}
enableServiceLinks: false
{{- with $values.image.pullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "logboom.selector" . | nindent 8 }}
containers:
  - {{ include "logboom.container" . | indent 4 | trim }}
volumes:
  - { name: data, emptyDir: {} }
  - { name: tmp, emptyDir: {} }
  {{- if $values.pipeline.config }}
  - { name: pipeline, configMap: { name: {{ include "logboom.name" $top }}-pipeline } }
  {{- end }}
  {{- range $folder, $secret := include "logboom.mountedSecrets" $top | fromYaml }}
  - { name: {{ $folder }}, secret: { secretName: {{ quote $secret }}, defaultMode: 288 } }
  {{- end }}
  {{- range $values.extraVolumes }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{- define "logboom.container" -}}
{{- $top := first . }}
{{- $role := last . }}
{{- $values := $top.Values }}
{{- $scheme := ternary "HTTPS" "HTTP" $values.tls.api -}}
name: {{ $role }}
image: "{{ $values.image.repository }}:{{ $values.image.tag | default $top.Chart.AppVersion }}"
imagePullPolicy: {{ $values.image.pullPolicy }}
args: [{{ $role }}]
envFrom:
  - configMapRef: { name: {{ include "logboom.name" $top }}-settings }
env:
  {{- include "logboom.env" . | trim | nindent 2 }}
ports:
  {{- if eq $role "ingest" }}
  {{- range $values.ingest.ports }}
  - { name: {{ quote .name }}, containerPort: {{ .port }}{{ with .protocol }}, protocol: {{ . }}{{ end }} }
  {{- end }}
  {{- end }}
  - { name: api, containerPort: 9600 }
startupProbe:
  httpGet: { path: /healthz, port: api, scheme: {{ $scheme }} }
  periodSeconds: 2
  failureThreshold: 60
livenessProbe:
  httpGet: { path: /healthz, port: api, scheme: {{ $scheme }} }
  timeoutSeconds: 5
  failureThreshold: 6
{{- /*
With /readyz, a full queue would take out every ingest pod at once, and agents would get no reason or Retry-After.
The admin is needed most while the queue is out of reach.
*/}}
readinessProbe:
  httpGet: { path: {{ ternary "/readyz" "/healthz" (eq $role "worker") }}, port: api, scheme: {{ $scheme }} }
  periodSeconds: 5
  timeoutSeconds: 5
{{- if ne $role "worker" }}
{{- /* The service needs a moment to stop sending here. */}}
lifecycle:
  preStop:
    exec: { command: [sleep, "5"] }
{{- end }}
resources: {{ toJson (index $values $role).resources }}
{{ include "logboom.containerSecurity" . }}
{{- /* No mount has a subPath, since Kubernetes would never update it. */}}
volumeMounts:
  - { name: data, mountPath: /var/lib/logboom/data }
  - { name: tmp, mountPath: /tmp }
  {{- if $values.pipeline.config }}
  - { name: pipeline, mountPath: /etc/logboom/pipeline, readOnly: true }
  {{- end }}
  {{- range $folder, $_ := include "logboom.mountedSecrets" $top | fromYaml }}
  - { name: {{ $folder }}, mountPath: /etc/logboom/{{ $folder }}, readOnly: true }
  {{- end }}
  {{- range $values.extraVolumeMounts }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{- define "logboom.env" -}}
{{- $top := first . }}
{{- $role := last . }}
{{- $values := $top.Values }}
{{- $name := include "logboom.name" $top }}
{{- $secret := include "logboom.secret" $top | quote }}
{{- if $values.redis.urlSecret }}
- { name: QUEUE_URL, valueFrom: { secretKeyRef: { name: {{ quote $values.redis.urlSecret }}, key: queue-url } } }
{{- else }}
- { name: REDIS_PASSWORD, valueFrom: { secretKeyRef: { name: {{ $secret }}, key: redis-password } } }
- { name: QUEUE_URL, value: "redis://:$(REDIS_PASSWORD)@{{ $name }}-redis:6379" }
{{- end }}
{{- if eq $role "admin" }}
- { name: API_AUTH_TYPE, value: basic }
- { name: API_AUTH_BASIC_USERNAME, valueFrom: { secretKeyRef: { name: {{ $secret }}, key: api-username } } }
- { name: API_AUTH_BASIC_PASSWORD, valueFrom: { secretKeyRef: { name: {{ $secret }}, key: api-password } } }
{{- if $values.deploy.enabled }}
- { name: DEPLOY_TOKEN, valueFrom: { secretKeyRef: { name: {{ $secret }}, key: deploy-token } } }
{{- end }}
{{- $hosts := list (print $name "-admin") (print $name "-admin." $top.Release.Namespace) (include "logboom.adminHost" $top) }}
- { name: API_HTTP_ALLOWED_HOSTS, value: {{ concat $hosts $values.admin.hosts | join "," | quote }} }
{{- end }}
{{- range $variable, $value := (index $values $role).settings }}
- { name: {{ quote $variable }}, value: {{ include "logboom.text" $value }} }
{{- end }}
{{- range $values.extraEnv }}
- {{ toJson . }}
{{- end }}
{{- end }}
