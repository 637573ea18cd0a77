{{ include "logboom.role" (list . "worker") }}
