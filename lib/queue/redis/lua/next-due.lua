return nextChunk(request)[2]
