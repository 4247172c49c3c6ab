FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md LICENSE /opt/ictus/
COPY conf /opt/ictus/conf
COPY src /opt/ictus/src
RUN pip install --no-cache-dir --constraint /opt/ictus/constraints.txt /opt/ictus

# A detector beside this file is built in, which makes the image an SzCORE submission.
# The licence is only there because COPY needs one source that exists.
COPY LICENSE detector.safetensor[s] /model/

WORKDIR /work
CMD ["sh", "-c", "exec ictus predict /model \"/data/$INPUT\" -o \"/output/$OUTPUT\""]
