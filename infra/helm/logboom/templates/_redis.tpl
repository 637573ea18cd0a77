{{- define "logboom.redisPod" -}}
terminationGracePeriodSeconds: 60
automountServiceAccountToken: false
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
securityContext:
  runAsNonRoot: true
  runAsUser: 999
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
containers:
  - name: redis
    image: {{ quote .Values.redis.image }}
    {{- /* An acknowledged batch is on disk, and is never evicted. */}}
    args:
      - redis-server
      - --bind
      - 0.0.0.0
      - --dir
      - /data
      - --requirepass
      - $(REDISCLI_AUTH)
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - {{ quote .Values.redis.maxmemory }}
      - --maxmemory-policy
      - noeviction
    env:
      {{- /* Under this name, the probe's redis-cli finds it too. */}}
      - name: REDISCLI_AUTH
        valueFrom:
          secretKeyRef: { name: {{ include "logboom.secret" . | quote }}, key: redis-password }
    ports:
      - { name: redis, containerPort: 6379 }
    {{- /* Only the port, since loading a full queue from disk can take minutes. */}}
    livenessProbe:
      tcpSocket: { port: redis }
      failureThreshold: 6
    readinessProbe:
      exec: { command: [sh, -c, "redis-cli -h 127.0.0.1 ping | grep -q PONG"] }
      periodSeconds: 5
      timeoutSeconds: 3
    resources: {{ toJson .Values.redis.resources }}
    {{- include "logboom.containerSecurity" . | nindent 4 }}
    volumeMounts:
      - { name: data, mountPath: /data }
{{- end }}
