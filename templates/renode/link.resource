*** Keywords ***
Boot
    [Documentation]    Starts the firmware of a .resc file, and returns its handshake.
    [Arguments]    ${script}    ${elf}=${None}
    IF    $elf is not None    Execute Command    $elf="${{os.path.abspath($elf).replace(os.sep, '/')}}"
    Execute Command    include "${{$script.replace(os.sep, '/')}}"
    Create Terminal Tester    sysbus.uart    timeout=2    binaryMode=true    defaultPauseEmulation=true
    ${booted}=    Read Frame
    Should Be Equal As Integers    ${booted}[0]    0x80    The firmware did not announce its boot
    ${payload}=    Ask    0x01    ${{b''}}
    ${numbers}=    Evaluate    struct.unpack_from('<BBHHII', $payload)
    ${texts}=    Evaluate    $payload[14:].decode().split(chr(0))
    ${names}=    Evaluate    'version counter parameters outputs clock_hz overhead solver build_id board'
    ${handshake}=    Evaluate    dict(zip($names.split(), [*$numbers, *$texts]))
    Should Be Equal As Integers    ${handshake}[version]    1    Another version of the protocol
    Set Test Variable    ${HANDSHAKE}    ${handshake}
    RETURN    ${handshake}

Solve
    [Documentation]    Takes the flat parameters, divided by spaces. Returns the status, the outputs'
    ...    bytes and the instructions that the solver ran.
    [Arguments]    ${parameters}
    ${packed}=    Pack Floats    ${parameters}
    ${payload}=    Ask    0x02    ${packed}
    ${status}=    Evaluate    ('OK', 'CLAMPED', 'INFEASIBLE', 'INVALID', 'UNSOLVED')[$payload[4]]
    ${ticks}=    Evaluate    int.from_bytes($payload[5:9], 'little')
    RETURN    ${status}    ${payload}[9:]    ${{$ticks - $HANDSHAKE['overhead']}}

Answer Should Be
    [Documentation]    Compares bit for bit, or within a tolerance. The outputs may be "untouched".
    ...    Returns the instructions that the solver ran.
    [Arguments]    ${parameters}    ${status}    ${outputs}    ${tolerance}=${None}
    ${found_status}    ${found}    ${instructions}=    Solve    ${parameters}
    Should Be Equal    ${found_status}    ${status}    Wrong status at ${parameters}
    ${values}=    Evaluate    [value for value, in struct.iter_unpack('<f', $found)]
    IF    $outputs == 'untouched'
        ${right}=    Evaluate    set($found) == {0xFF}
    ELSE IF    $tolerance is None
        ${expected}=    Pack Floats    ${outputs}
        ${right}=    Evaluate    $found == $expected
    ELSE
        ${errors}=    Evaluate    [abs(a - float(b)) for a, b in zip($values, $outputs.split())]
        ${right}=    Evaluate    len($values) == len($outputs.split()) and all(map(float($tolerance).__ge__, $errors))
    END
    Should Be True    $right    Wrong outputs at ${parameters}: ${values}, not ${outputs}
    RETURN    ${instructions}

A Damaged Question Should Be Refused
    [Documentation]    Flips one bit of a frame, counted from the start of its content.
    [Arguments]    ${bit}
    ${payload}=    Evaluate    bytes(4 * $HANDSHAKE['parameters'])
    ${content}=    Question    0x02    ${payload}
    ${damaged}=    Evaluate    (int.from_bytes($content, 'little') ^ (1 << ${bit})).to_bytes(len($content), 'little')
    Send Frame    ${damaged}
    ${body}=    Read Frame
    Should Be Equal    ${body.hex()}    84    The firmware took a damaged frame

Ask
    [Documentation]    Returns the payload of the answer, which must repeat the question's number and CRC.
    [Arguments]    ${kind}    ${payload}
    ${content}=    Question    ${kind}    ${payload}
    Send Frame    ${content}
    ${body}=    Read Frame
    ${head}=    Evaluate    bytes([0x80 | ${kind}]) + $content[1:3] + $content[-4:]
    Should Be Equal    ${{$body[:7].hex()}}    ${head.hex()}    Not the answer to this question
    RETURN    ${body}[7:]

Question
    [Arguments]    ${kind}    ${payload}
    ${sequence}=    Get Variable Value    $SEQUENCE    ${0}
    Set Test Variable    $SEQUENCE    ${{($sequence + 1) % 65536}}
    ${body}=    Evaluate    struct.pack('<BH', ${kind}, $sequence) + $payload
    RETURN    ${{$body + struct.pack('<I', zlib.crc32($body))}}

Pack Floats
    [Arguments]    ${text}
    RETURN    ${{struct.pack('<%df' % len($text.split()), *map(float, $text.split()))}}

Send Frame
    [Arguments]    ${content}
    ${escaped}=    Evaluate    $content.replace(b'}', b'}]').replace(b'~', b'}^')
    Send Bytes    7e${escaped.hex()}7e

Send Bytes
    [Arguments]    ${hex}
    ${commands}=    Evaluate    '; '.join('sysbus.uart WriteChar %d' % byte for byte in bytes.fromhex($hex))
    Execute Command    ${commands}

Read Frame
    [Documentation]    Returns the body of the next frame, whose CRC must be right.
    ${match}=    Wait For Bytes On Uart    ~([^~]+)~    treatAsRegex=true
    ${content}=    Evaluate    $match['Groups'][0].replace(b'}^', b'~').replace(b'}]', b'}')
    Should Be True    struct.pack('<I', zlib.crc32($content[:-4])) == $content[-4:]    Wrong CRC
    RETURN    ${content}[:-4]
