FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md LICENSE /opt/ictus/
COPY conf /opt/ictus/conf
COPY src /opt/ictus/src
RUN pip install --no-cache-dir --constraint /opt/ictus/constraints.txt /opt/ictus

# A detector beside this file is built in, which makes the image an SzCORE submission.
# The licence is only there because COPY needs one source that exists.
COPY LICENSE detector.safetensor[s] requirements.tx[t] /model/

# A detector with your own code needs the launch's code/ folder beside this file too, and a
# requirements.txt if that code imports further libraries.
COPY LICENSE cod[e] /model/code/
RUN if [ -f /model/requirements.txt ]; then pip install --no-cache-dir -r /model/requirements.txt; fi
ENV PYTHONPATH=/model/code

WORKDIR /work
# Whoever built the image chose the detector, so the code that it names is trusted.
CMD ["sh", "-c", "exec ictus predict --trust /model \"/data/$INPUT\" -o \"/output/$OUTPUT\""]
