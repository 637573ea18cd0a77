image:
  # Build infra/Dockerfile, push it to your registry, and name it here.
  repository: logboom
  # By default the chart's own version.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

pipeline:
  # The text of logstash.conf, as from --set-file. Without it the built-in pipeline runs. A change rolls the pods.
  config: ""
  # Further files, by name, in /etc/logboom/pipeline: patterns, dictionaries, scripts.
  files: {}
  # Each key of this Secret gives the ${VAR} of its name.
  variablesSecret: ""

# Environment variables of all three roles: settings, and what a config reads as ${VAR}. A change rolls the pods.
settings:
  ELASTICSEARCH_URL: http://elasticsearch:9200
  # Keep Redis's maxmemory at three times this, plus the dead letters' limit.
  QUEUE_MAX_BYTES: 1gb
  DEAD_LETTER_QUEUE_MAX_BYTES: 512mb
  LOG_FORMAT: json

# A Secret with api-username, api-password and redis-password. Without it the chart makes one, and keeps it on an
# upgrade. Name your own if the chart is rendered without a cluster, as Argo CD does.
existingSecret: ""

tls:
  # A Secret of the type kubernetes.io/tls, such as cert-manager keeps. Inputs find tls.crt, tls.key and ca.crt in
  # /etc/logboom/tls. A renewal needs no restart.
  existingSecret: ""
  # Serves the API with it too. It must then have ca.crt, and be valid for NAME-admin.NAMESPACE.svc.
  # KEDA takes no authority beside a password, so its operator must trust this one.
  api: false

tenants:
  # The text of the tenants file, as from --set-file. It is kept in a Secret, and a change needs no restart.
  file: ""
  # Or a Secret of your own, with the key tenants.yml.
  existingSecret: ""

archive:
  # s3://BUCKET/PREFIX, or the folder of a volume that all workers share.
  url: ""

deploy:
  # Lets `logboom deploy` replace the pipeline. Only the admins get the token, from the Secret's key deploy-token.
  enabled: false

serviceAccount:
  # As for a cloud role that may write the archive.
  annotations: {}

# Lets the kubernetes filter list and watch pods.
kubernetesFilter:
  enabled: false
  # Only in this namespace, which the filter's watch_namespace must then name. By default in all.
  namespace: ""

ingest:
  replicas: 2
  # Where the pipeline's inputs listen. Each may have a `protocol`, and a `servicePort` such as 514.
  ports:
    - { name: http, port: 8080 }
    - { name: forward, port: 24224 }
  service:
    type: ClusterIP
    annotations: {}
    # Local keeps the senders' addresses behind a load balancer.
    externalTrafficPolicy: ""
  # By CPU, since more ingest does not shorten a queue.
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 10
    cpuPercent: 70
  settings:
    # It sheds load before the memory limit would end it.
    INGEST_MAX_RSS_BYTES: 600mb
  resources:
    requests: { cpu: 500m, memory: 256Mi }
    limits: { memory: 768Mi }
  # The pause before the stop, and ingest.request_timeout for requests under way.
  terminationGracePeriodSeconds: 75
  # Further members of the pod's spec, such as nodeSelector, tolerations or priorityClassName.
  podSpec: {}

worker:
  replicas: 2
  # Runs as many workers as would keep up and drain the queue in five minutes.
  autoscaling:
    enabled: false
    # `keda` asks the admin's API. `hpa` needs an adapter that serves logboom_workers_needed as an external metric.
    by: keda
    minReplicas: 2
    maxReplicas: 20
    pipelines: [main]
  settings:
    # By default it would start a thread for each core of the machine.
    PIPELINE_WORKERS: 2
    PIPELINE_MAX_HEAP_BYTES: 512mb
    PIPELINE_SHUTDOWN_TIMEOUT: 30s
  resources:
    requests: { cpu: "2", memory: 512Mi }
    limits: { memory: 2Gi }
  # pipeline.shutdown_timeout for the outputs, and time to park what they have not taken.
  terminationGracePeriodSeconds: 45
  podSpec: {}

admin:
  replicas: 2
  # Names under which the API is reached beside its Service's, such as that of an Ingress.
  hosts: []
  settings: {}
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 768Mi }
  terminationGracePeriodSeconds: 30
  podSpec: {}

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# For the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

redis:
  # A Secret whose key queue-url names a Redis of your own. Without it the chart runs one, on a volume.
  urlSecret: ""
  image: redis:7.4.11-alpine
  maxmemory: 4gb
  # Rewriting the append-only file takes memory beyond maxmemory.
  resources:
    requests: { cpu: 500m, memory: 5Gi }
    limits: { memory: 8Gi }
  storage: 16Gi
  storageClass: ""
  podSpec: {}

# These go to the pods of all three roles.
podAnnotations: {}
podLabels: {}
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
