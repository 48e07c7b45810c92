CFLAGS ?= -std=c99 -O2 -Wall -Wextra -pedantic
M4 = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 $(CFLAGS)
SOURCES = predict.c {{ name }}.c

predict: $(SOURCES) {{ name }}.h
	$(CC) $(CFLAGS) -o $@ $(SOURCES) -lm

# The same demo on an emulated Cortex-M4: make emulate FILES="a.wav b.wav"
emulate: predict.elf
	@qemu-system-arm -M mps2-an386 -nographic -icount shift=0 -semihosting -kernel predict.elf -append "$(FILES)" < /dev/null

predict.elf: $(SOURCES) {{ name }}.h examples/cortex_m4.c
	$(M4) -DCOUNT_INSTRUCTIONS --specs=rdimon.specs -Wl,--section-start=.vectors=0 -o $@ $(SOURCES) examples/cortex_m4.c -lm

# The flash that the model takes on a Cortex-M4, with what it needs of the C library.
size: {{ name }}.c {{ name }}.h
	@$(M4) -ffunction-sections -fdata-sections -nostartfiles --specs=nano.specs -Wl,--gc-sections \
		-Wl,-e,{{ name }}_{{ "feed" if is_stream else "classify" }},-u,{{ name }}_{{ "flush" if is_stream else "labels" }} -o size.elf {{ name }}.c -lm
	@arm-none-eabi-size size.elf

# The model in one file, for a build system that does not follow its includes.
joined.c: {{ name }}.c {{ name }}.h
	awk -F'"' '/^.include "runtime/ { while ((getline line < $$2) > 0) print line; next } { print }' {{ name }}.c > $@

clean:
	rm -f predict predict.elf size.elf joined.c

.PHONY: emulate size clean
