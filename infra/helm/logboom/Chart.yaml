apiVersion: v2
name: logboom
description: A central log aggregator that runs logstash.conf unchanged, on a durable queue
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.25.0-0"
