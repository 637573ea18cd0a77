{{- $admin := list . "admin" }}
{{ include "logboom.role" $admin }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "logboom.metadata" $admin | nindent 2 }}
spec:
  selector:
    {{- include "logboom.selector" $admin | nindent 4 }}
  ports:
    - { name: api, port: 9600, targetPort: api }
